#include "faces/inflow.hpp"

namespace lbnr {

using d3q6::backward;
using d3q6::forward;

Inflow::Inflow(const Distributions& set, const Strips& driven)
    : block_(set.block), set_(set), driven_(driven), results_(block_, d3q6::kCount * set.streamed) {
  for (int k = 0; k < 3; ++k) {
    const Table& depth = driven.depths(k);
    std::vector<double> inward(block_.extent[k] + 2 * kTableGhosts);
    for (int i = 0; i < block_.extent[k]; ++i)
      if (depth[i] > 0) inward[kTableGhosts + i] = depth[i] - depth[i + 1];
    inward_[k] = Table(inward, block_.tier_of[k]);
  }
}

// What the scheme's own corrections, and the third difference in its lag, add to f*.
Pack Inflow::corrections(RowIndex at, const Neighbourhood& terms, int slot, int k, int cell,
                         Pack inward) const {
  const PerAxis<std::ptrdiff_t> strides = strides_of(block_, set_.all_values);
  const Real* u = set_.streamed_values(at)[slot] + cell;
  const std::ptrdiff_t s = strides[k];
  const Pack push = set_.courant / 2 * inward;
  const Pack third = (load(u + 2 * s) - load(u - 2 * s)) - 2 * (load(u + s) - load(u - s));
  const Pack phase = set_.history.phase_correction(at, slot, cell) * Real(1.0 / 6);
  if (block_.order == 4)
    return push * (terms.flux<1>(k, cell) - terms.here(k, cell)) - inward * third * Real(1.0 / 96) -
           phase;
  const Pack around = sum([&](int j) { return load(u + strides[j]) + load(u - strides[j]); });
  return (around - 6 * load(u)) * Real(1.0 / 72) +
         push * terms.flux_bend(k, cell) * Real(1.0 / 12) - inward * third * Real(1.0 / 144) -
         phase;
}

LBNR_FLATTEN void Inflow::prepare(Faces::Pass pass, RowIndex at,
                                  const Neighbourhood& around) const {
  const d3q6::Site sites = set_.sites(at);
  const Row values = set_.streamed_values(at), results = results_.row();
  for (int k = 0; k < 3; ++k)
    for (int cell : driven_.packs(at)) {
      const Pack inward = inward_[k].along(at)[cell], push = set_.courant / 2 * inward;
      if (!any(inward != 0)) continue;
      const Mask low = inward > 0, outer = driven_.depths(k).along(at)[cell] > 1;
      const bool has_inner = any((inward != 0) & ~outer);
      const std::ptrdiff_t s = set_.all_values.stride(block_.tier_of[k]);
      for (int slot = 0; slot < set_.streamed; ++slot) {
        const Neighbourhood terms = around.of(slot);
        const Real* u = values[slot] + cell;
        const Pack own = load(u) * Real(1.0 / 6) + push * terms.here(k, cell);
        const Pack above = load(u + s) * Real(1.0 / 6) + push * terms.high(k, cell, k);
        const Pack below = load(u - s) * Real(1.0 / 6) + push * terms.low(k, cell, k);
        const Pack inner = outer ? (low ? above : below) : own;
        const d3q6::Site f = sites.of(slot);
        const Pack ahead = f.get(forward(k), cell), behind = f.get(backward(k), cell);
        const Pack from_outside = low ? ahead : behind, from_inside = low ? behind : ahead;
        Pack in, out;
        if (pass == Faces::kStep) {
          in = (4 * inner - from_inside) * Real(1.0 / 3), out = inner;
          if (has_inner)
            in = outer ? in
                       : own + 0.75 * (own - from_outside) + 0.25 * inward * (above - below) +
                             corrections(at, terms, slot, k, cell, inward);
        } else if (pass == Faces::kBuildNow) {
          in = Real(5.0 / 3) * inner, out = 2 * inner;
        } else {
          in = from_outside - Real(2.0 / 3) * inner, out = from_inside - inner;
        }
        const Column to{results.from(d3q6::kCount * slot), cell};
        to.set(forward(k), low ? in : out), to.set(backward(k), low ? out : in);
      }
    }
}

// The populations that move along the face are never used. They are kept near the field.
LBNR_FLATTEN void Inflow::replace(RowIndex at) const {
  const d3q6::Site sites = set_.sites(at);
  const Row values = set_.streamed_values(at), results = results_.row();
  for (int cell : driven_.packs(at)) {
    const Vector inward = vector([&](int k) { return inward_[k].along(at)[cell]; });
    const Mask driven = dot(inward, inward) > 0;
    for (int slot = 0; slot < set_.streamed; ++slot) {
      const d3q6::Site f = sites.of(slot);
      const Column prepared{results.from(d3q6::kCount * slot), cell};
      const Pack even = load(values[slot] + cell) * Real(1.0 / 6);
      for_axes([&](int k) {
        for (int v : {forward(k), backward(k)})
          f.set(v, cell, inward(k) != 0 ? prepared[v] : driven ? even : f.get(v, cell));
      });
    }
  }
}

}  // namespace lbnr
