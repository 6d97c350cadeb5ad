// A Pack holds one number for each of several neighbouring cells.
#pragma once

#include <cmath>
#include <utility>

// Physics is written in small pieces, and must compile to one straight run of vector code.
#define LBNR_FLATTEN __attribute__((flatten))

namespace lbnr {

// The kernel is compiled once for each precision. What crosses to Python is always double.
using Real = LBNR_REAL;
constexpr bool kSingle = sizeof(Real) < sizeof(double);
constexpr int kLanes = LBNR_PACK_BYTES / sizeof(Real);

using Pack = Real __attribute__((vector_size(kLanes * sizeof(Real))));
using Mask = decltype(Pack{} < Pack{});
typedef Real UnalignedPack __attribute__((vector_size(sizeof(Pack)), aligned(sizeof(Real))));

inline Pack load(const Real* address) { return *reinterpret_cast<const UnalignedPack*>(address); }
inline void store(Real* address, Pack x) { *reinterpret_cast<UnalignedPack*>(address) = x; }
inline void store_where(Mask where, Real* address, Pack x) {
  store(address, where ? x : load(address));
}
inline Pack broadcast(Real x) { return x - Pack{}; }

// In single precision ⅓ is so far off that a sum would drift if it were shared out at every step.
inline Pack third_of(Pack x) { return kSingle ? x / 3 : x * Real(1.0 / 3); }

inline Pack max(Pack a, Pack b) { return a > b ? a : b; }
inline Pack min(Pack a, Pack b) { return a < b ? a : b; }
inline Pack abs(Pack x) { return max(x, -x); }

inline Pack sqrt(Pack x) {
  Pack root{};
#pragma GCC unroll 16
  for (int lane = 0; lane < kLanes; ++lane) root[lane] = std::sqrt(x[lane]);
  return root;
}

inline Pack cbrt(Pack x) {
  Pack root{};
  for (int lane = 0; lane < kLanes; ++lane) root[lane] = std::cbrt(x[lane]);
  return root;
}

inline Pack pow(Pack x, Real exponent) {
  Pack power{};
  for (int lane = 0; lane < kLanes; ++lane) power[lane] = std::pow(x[lane], exponent);
  return power;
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
#if LBNR_PACK_BYTES == 64
  typedef int Words __attribute__((vector_size(64)));
  return __builtin_ia32_cvtd2mask512(Words(mask)) != 0;
#else
  typedef long long Words __attribute__((vector_size(sizeof(Mask))));
  long long bits = 0;
  for (unsigned word = 0; word < sizeof(Mask) / sizeof bits; ++word) bits |= Words(mask)[word];
  return bits != 0;
#endif
}

}  // namespace lbnr
