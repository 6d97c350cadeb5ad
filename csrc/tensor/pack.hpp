// A Pack holds one number for each of several neighbouring cells.
#pragma once

#include <cmath>
#include <utility>

// Physics is written in small pieces, and must compile to one straight run of vector code.
#define LBNR_FLATTEN __attribute__((flatten))

namespace lbnr {

constexpr int kLanes = LBNR_LANES;

using Pack = double __attribute__((vector_size(kLanes * sizeof(double))));
using Mask = decltype(Pack{} < Pack{});
typedef double UnalignedPack __attribute__((vector_size(sizeof(Pack)), aligned(sizeof(double))));

inline Pack load(const double* address) { return *reinterpret_cast<const UnalignedPack*>(address); }
inline void store(double* address, Pack x) { *reinterpret_cast<UnalignedPack*>(address) = x; }
inline Pack broadcast(double x) { return x - Pack{}; }

inline Pack max(Pack a, Pack b) { return a > b ? a : b; }
inline Pack min(Pack a, Pack b) { return a < b ? a : b; }
inline Pack abs(Pack x) { return max(x, -x); }

inline Pack sqrt(Pack x) {
  Pack root{};
#pragma GCC unroll 8
  for (int lane = 0; lane < kLanes; ++lane) root[lane] = std::sqrt(x[lane]);
  return root;
}

inline Pack cbrt(Pack x) {
  Pack root{};
  for (int lane = 0; lane < kLanes; ++lane) root[lane] = std::cbrt(x[lane]);
  return root;
}

// Lane i of the result is lane pick(i) of `low` and `high` laid end to end.
template <class Pick>
Pack shuffled(Pack low, Pack high, Pick) {
  return [&]<int... lane>(std::integer_sequence<int, lane...>) {
#ifdef __clang__
    return __builtin_shufflevector(low, high, Pick{}(lane)...);
#else
    return __builtin_shuffle(low, high, Mask{Pick{}(lane)...});
#endif
  }(std::make_integer_sequence<int, kLanes>{});
}

// The Pack that starts kOffset lanes into `low` and runs on into `high`.
template <int kOffset>
Pack straddling(Pack low, Pack high) {
  return shuffled(low, high, [](int lane) { return kOffset + lane; });
}

// The lanes of `first` and `second` in turn, from lane kOffset on.
template <int kOffset>
Pack interleaved(Pack first, Pack second) {
  return shuffled(first, second, [](int lane) { return kOffset + lane / 2 + lane % 2 * kLanes; });
}

inline Mask first_lanes(int count) {
  Pack lanes{};
  for (int lane = 0; lane < kLanes; ++lane) lanes[lane] = lane;
  return lanes < broadcast(count);
}

inline bool any(Mask mask) {
  long long bits = 0;
  for (int lane = 0; lane < kLanes; ++lane) bits |= mask[lane];
  return bits != 0;
}

}  // namespace lbnr
