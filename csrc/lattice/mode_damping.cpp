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
      strengths_(set.block, 1) {}

void ModeDamping::apply(RowIndex at, const Neighbourhood& around) const {
  const auto meets_row = [&](const Cores::Centre& centre) {
    return depth_squared(centre, at, 0, kCell)[0] < 1;
  };
  with_flux_reach(block_, [&](auto reach) {
    if (std::any_of(cores_.centres.begin(), cores_.centres.end(), meets_row))
      block_.for_packs([&](int cell) {
        remove<reach, true>(at, around, cell, core_rates(at, cell, reach > 1));
      });
    if (rate_ == 0) return;
    // Here δt ∂_t F is not known, so the odd half of h is damped only where the field is strong.
    Real* strength = strengths_.row().cells;
    system_.field_strength(set_.all_values, at, strength);
    block_.for_packs([&](int cell) {
      remove<reach, false>(at, around, cell, {broadcast(rate_), rate_ * load(strength + cell), {}});
    });
  });
}

Pack ModeDamping::depth_squared(const Cores::Centre& centre, RowIndex at, int cell,
                                int tiers) const {
  Pack total{};
  for (int tier = 0; tier < tiers; ++tier) {
    const int k = block_.axis_of[tier];
    const Pack offset =
        (block_.position[k].along(at)[cell] - Real(centre.position[k])) * Real(1 / cores_.radius);
    total += offset * offset;
  }
  return total;
}

// Near a puncture the fields move with it. Between two, each counts as much as its tide does.
ModeDamping::Rates ModeDamping::core_rates(RowIndex at, int cell, bool sharpened) const {
  constexpr Real kNearest = 1e-4;
  Pack rate{}, weights{};
  Vector velocity{};
  for (const Cores::Centre& centre : cores_.centres) {
    const Pack squared = depth_squared(centre, at, cell) + kNearest;
    const Pack weight = 1 / (squared * sqrt(squared));
    Pack spared = min(squared * squared, broadcast(1));
    // Where h is known to fourth order, all of it can go nearly up to the edge.
    if (sharpened) spared *= spared, spared *= spared;
    rate = max(1 - spared, rate);
    weights += weight;
    velocity = vector([&](int k) { return velocity(k) + weight * Real(centre.velocity[k]); });
  }
  return {rate, rate, vector([&](int k) { return velocity(k) / weights; })};
}

template <int kReach, bool kCore>
LBNR_FLATTEN void ModeDamping::remove(RowIndex at, const Neighbourhood& around, int cell,
                                      const Rates& rates) const {
  const Mask damped = rates.even > 0;
  if (!any(damped)) return;
  const d3q6::Site sites = set_.sites(at);
  const PerAxis<std::ptrdiff_t> strides = strides_of(block_, set_.all_values);
  const Real courant = set_.courant;
  for (int slot = 0; slot < set_.streamed; ++slot) {
    const d3q6::Site f = sites.of(slot);
    const Neighbourhood terms = around.of(slot);
    const Real* u = set_.streamed_values(at)[slot];
    const d3q6::Lag lag = kCore && kReach > 1
                              ? d3q6::sharpened_lag(u, strides, terms, cell, courant)
                              : d3q6::spatial_lag<kCore ? 0 : 1>(u, strides, terms, cell, courant);
    const Pack mean = f.total(cell) * Real(1.0 / 6) + sum(lag.even) * Real(1.0 / 3);
    for_axes([&](int k) {
      // The flux of half a step ago, which is now half a step downstream.
      Pack flux = terms.flux<kReach>(k, cell);
      if constexpr (kCore)
        flux += courant / 4 * sum([&](int j) {
                  return rates.velocity(j) * (terms.high(k, cell, j) - terms.low(k, cell, j));
                });
      const Pack ahead = f.get(forward(k), cell), behind = f.get(backward(k), cell);
      const Pack even = rates.even * (0.5 * (ahead + behind) + lag.even(k) - mean);
      const Pack odd = rates.odd * (0.5 * (ahead - behind - courant * flux) + lag.odd(k));
      f.set(forward(k), cell, damped ? ahead - even - odd : ahead);
      f.set(backward(k), cell, damped ? behind - even + odd : behind);
    });
  }
}

}  // namespace lbnr
