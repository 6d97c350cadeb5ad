#include "lattice/mode_damping.hpp"

namespace lbnr {

using d3q6::backward;
using d3q6::forward;

ModeDamping::ModeDamping(const Distributions& set, const System& system, const Cores& cores,
                         double strength)
    : block_(set.block),
      system_(system),
      set_(set),
      cores_(cores),
      rate_(strength * set.courant),
      rates_(set.block, 2) {}

void ModeDamping::apply(RowIndex at, const Neighbourhood& around) const {
  Real *even = rates_.row()[0], *odd = rates_.row()[1];
  with_flux_reach(block_, [&](auto reach) {
    // Beside a puncture a wider stencil would be less accurate.
    if (find_core_rates(at, even)) remove<reach, 0>(at, around, even, even);
    if (rate_ == 0) return;
    // The odd half of h has a term δt ∂_t F, so it is damped only where the field is strong.
    system_.field_strength(set_.all_values, at, odd);
    block_.for_packs([&](int cell) {
      store(even + cell, broadcast(rate_));
      store(odd + cell, rate_ * load(odd + cell));
    });
    remove<reach, 1>(at, around, even, odd);
  });
}

bool ModeDamping::find_core_rates(RowIndex at, Real* rates) const {
  const Real per_radius = 1 / cores_.radius;
  bool found = false;
  for (const PerAxis<double>& centre : cores_.centres) {
    const auto squared = [&](int level, auto position) {
      const auto offset = (position - Real(centre[block_.axis_of[level]])) * per_radius;
      return offset * offset;
    };
    const auto positions = [&](int level) -> const Table& {
      return block_.position[block_.axis_of[level]];
    };
    const Real across =
        squared(kPlane, positions(kPlane)[at.plane]) + squared(kRow, positions(kRow)[at.row]);
    if (!(across < 1)) continue;
    block_.for_packs([&](int cell) {
      const Pack depth = across + squared(kCell, positions(kCell).along(at)[cell]);
      store(rates + cell, max(1 - depth * depth, found ? load(rates + cell) : Pack{}));
    });
    found = true;
  }
  return found;
}

template <int kReach, int kLagReach>
LBNR_FLATTEN void ModeDamping::remove(RowIndex at, const Neighbourhood& around,
                                      const Real* even_rates, const Real* odd_rates) const {
  const d3q6::Site sites = set_.sites(at);
  const PerAxis<std::ptrdiff_t> strides = strides_of(block_, set_.all_values);
  const Real courant = set_.courant;
  block_.for_packs([&](int cell) {
    const Pack even_rate = load(even_rates + cell), odd_rate = load(odd_rates + cell);
    if (!any(even_rate > 0)) return;
    for (int slot = 0; slot < set_.streamed; ++slot) {
      const d3q6::Site f = sites.of(slot);
      const Neighbourhood terms = around.of(slot);
      const Real* u = set_.streamed_values(at)[slot];
      const d3q6::Lag lag = d3q6::spatial_lag<kLagReach>(u, strides, terms, cell, courant);
      const Pack mean = f.total(cell) * Real(1.0 / 6) + sum(lag.even) * Real(1.0 / 3);
      for_axes([&](int k) {
        const Pack ahead = f.get(forward(k), cell), behind = f.get(backward(k), cell);
        const Pack even = even_rate * (0.5 * (ahead + behind) + lag.even(k) - mean);
        const Pack odd =
            odd_rate *
            (0.5 * (ahead - behind - courant * terms.flux<kReach>(k, cell)) + lag.odd(k));
        f.set(forward(k), cell, even_rate > 0 ? ahead - even - odd : ahead);
        f.set(backward(k), cell, even_rate > 0 ? behind - even + odd : behind);
      });
    }
  });
}

}  // namespace lbnr
