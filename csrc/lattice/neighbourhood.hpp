// A streamed field's terms around a row, in lattice coordinates, and the corrections that make
// streaming accurate to the scheme's order. docs/scheme.md derives them.
#pragma once

#include "grid/weights.hpp"
#include "lattice/system.hpp"
#include "tensor/tensor.hpp"

namespace lbnr {

// How far a collision looks for terms: 1, 2 or 3 cells at order 4, 6 or 8.
constexpr int kLongestFluxReach = 3;
constexpr int flux_reach(int order) { return order / 2 - 1; }

class Neighbourhood {
 public:
  // Three fluxes and the source, at `cell` or `distance` cells from it on either side of `axis`.
  Pack here(int term, std::ptrdiff_t cell) const { return load(centre[term] + cell); }
  Pack high(int term, std::ptrdiff_t cell, int axis, int distance = 1) const {
    return load(centre[term] + cell + up[axis][distance - 1]);
  }
  Pack low(int term, std::ptrdiff_t cell, int axis, int distance = 1) const {
    return load(centre[term] + cell + down[axis][distance - 1]);
  }

  // δx ∂_k F^k, to order 2 × kReach
  template <int kReach = 1>
  Pack flux_slope(int k, std::ptrdiff_t cell) const {
    return sum_over_reach<kReach>([&](int d) {
      return kSlopeWeights[kReach][d - 1] * (high(k, cell, k, d) - low(k, cell, k, d));
    });
  }
  Pack divergence(std::ptrdiff_t cell) const {
    return sum([&](int k) { return flux_slope(k, cell); });
  }
  // δ_k² F^k
  Pack flux_bend(int k, std::ptrdiff_t cell) const { return both(k, cell, k) - 2 * here(k, cell); }

  // The flux in the equilibrium. At order 4 it is F^k − Σ_{j≠k} δ_j² F^k / 12, and above that
  // (1 + δ_k²/12 − δ_k⁴/120 + δ_k⁶/840) F^k, which turns streaming's 2 tan(kδx/2) into kδx.
  template <int kReach>
  Pack flux(int k, std::ptrdiff_t cell) const {
    const Pack own = here(k, cell);
    if constexpr (kReach == 1) {
      const Pack around = both(k, cell, next_axis(k)) + both(k, cell, previous_axis(k));
      return own - (around - 4 * own) * Real(1.0 / 12);
    } else {
      constexpr Weights kWeights = even_series(1.0 / 12, -1.0 / 120, kReach > 2 ? 1.0 / 840 : 0);
      return own + sum_over_reach<kReach>(
                       [&](int d) { return kWeights[d - 1] * (both(k, cell, k, d) - 2 * own); });
    }
  }

  // At order 4 it is S − Σ_j δ_j² S / 12. Above that it needs no correction.
  template <int kReach>
  Pack source(std::ptrdiff_t cell) const {
    const Pack own = here(RowTerms::kSource, cell);
    if constexpr (kReach > 1) return own;
    const Pack around = sum([&](int j) { return both(RowTerms::kSource, cell, j); });
    return own - (around - 6 * own) * Real(1.0 / 12);
  }

  // δt ∂_t u, to second order
  template <int kReach>
  Pack change(std::ptrdiff_t cell, Real step, Real courant) const {
    return step * source<kReach>(cell) - courant * divergence(cell);
  }

  Neighbourhood of(int slot) const { return {centre.from(RowTerms::kStreamed * slot), up, down}; }

  Row centre;
  PerAxis<std::array<std::ptrdiff_t, kLongestFluxReach>> up, down;

 private:
  Pack both(int term, std::ptrdiff_t cell, int axis, int distance = 1) const {
    return high(term, cell, axis, distance) + low(term, cell, axis, distance);
  }
};

// Calls work(reach as a constant).
template <class Work>
void with_flux_reach(const Block& block, Work work) {
  with_constant<1, kLongestFluxReach>(flux_reach(block.order), work);
}

}  // namespace lbnr
