// The machine's limits, for machine.py.

#include <stddef.h>

#if defined(__AVX512F__)
enum { kLanes = 8 };
#elif defined(__AVX__)
enum { kLanes = 4 };
#else
enum { kLanes = 2 };
#endif
// Enough independent sums to hide the latency of a multiply-add, and few enough for registers.
enum { kChains = 12 };

typedef double Pack __attribute__((vector_size(sizeof(double) * kLanes)));

// Reads and writes each element once.
void update_in_place(double* array, size_t count) {
  Pack* packs = (Pack*)array;
#pragma omp parallel for schedule(static)
  for (size_t i = 0; i < count / kLanes; ++i) packs[i] = 0.5 * packs[i] + 1;
}

// Returns the number of floating-point operations done.
double multiply_and_add(long rounds) {
  double operations = 0;
#pragma omp parallel reduction(+ : operations)
  {
    volatile Pack opaque = {0};
    const Pack factor = opaque + 0.5, term = opaque + 1;
    Pack sums[kChains];
    for (int chain = 0; chain < kChains; ++chain) sums[chain] = opaque;
    for (long round = 0; round < rounds; ++round)
#pragma GCC unroll 12
      for (int chain = 0; chain < kChains; ++chain) sums[chain] = sums[chain] * factor + term;
    for (int chain = 0; chain < kChains; ++chain) opaque = sums[chain];
    operations = 2.0 * kLanes * kChains * rounds;
  }
  return operations;
}

#if __has_include(<valgrind/callgrind.h>)
#include <valgrind/callgrind.h>

void start_counting(void) { CALLGRIND_START_INSTRUMENTATION; }

void stop_counting(void) {
  CALLGRIND_DUMP_STATS;
  CALLGRIND_STOP_INSTRUMENTATION;
}
#endif
