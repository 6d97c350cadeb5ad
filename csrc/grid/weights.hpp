// The weights of centred stencils, for the cells 1, 2, … away. Each table is indexed by its reach.
#pragma once

#include <array>
#include <type_traits>

#include "tensor/pack.hpp"

namespace lbnr {

constexpr int kLongestReach = 4;
using Weights = std::array<Real, kLongestReach>;

// δx ∂u = Σ w (u₊ − u₋), to order 2 × reach
constexpr Weights kSlopeWeights[] = {{},
                                     {1.0 / 2},
                                     {2.0 / 3, -1.0 / 12},
                                     {3.0 / 4, -3.0 / 20, 1.0 / 60},
                                     {4.0 / 5, -1.0 / 5, 4.0 / 105, -1.0 / 280}};

// a δ² + b δ⁴ + c δ⁶ + d δ⁸ as Σ w (u₊ − 2u + u₋), where δ² is the second difference
constexpr Weights even_series(Real a, Real b = 0, Real c = 0, Real d = 0) {
  return {a - 4 * b + 15 * c - 56 * d, b - 6 * c + 28 * d, c - 8 * d, d};
}

// δx² ∂²u, to order 2 × reach
constexpr Weights kBendWeights[] = {{},
                                    even_series(1),
                                    even_series(1, -1.0 / 12),
                                    even_series(1, -1.0 / 12, 1.0 / 90),
                                    even_series(1, -1.0 / 12, 1.0 / 90, -1.0 / 560)};

// −sin^(2 × reach)(kδx/2): added to u, it removes the shortest wave and keeps the order.
constexpr Weights kSmoothingWeights[] = {{},
                                         even_series(1.0 / 4),
                                         even_series(0, -1.0 / 16),
                                         even_series(0, 0, 1.0 / 64),
                                         even_series(0, 0, 0, -1.0 / 256)};

// Calls work(value as a constant), so that the loops of a stencil unroll.
template <int kLow, int kHigh, class Work>
auto with_constant(int value, Work work) {
  if constexpr (kLow < kHigh)
    if (value > kLow) return with_constant<kLow + 1, kHigh>(value, work);
  return work(std::integral_constant<int, kLow>{});
}

// Σ term(distance), from the outside in, where the terms are smallest.
template <int kReach, class Term>
auto sum_over_reach(Term term) {
  auto total = term(kReach);
#pragma GCC unroll 8
  for (int distance = kReach - 1; distance > 0; --distance) total += term(distance);
  return total;
}

}  // namespace lbnr
