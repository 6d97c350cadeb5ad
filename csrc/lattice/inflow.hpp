// The populations that enter a refined box from its driven cells.
//
// The inner driven cell sends in what a smooth solution has after a collision,
// f* = f_eq + (δt ∂_t + δx c·∇) f_eq / 2, so no lattice mode gets in. Any error in that crosses the
// sponge as a sawtooth and then becomes a wave, which is why it is taken to third order.
// The time derivative needs the cell's last two equilibria, g₁ and g₂. It sends each outwards, and
// the outer driven cell sends back (4 g₁ − g₂)/3.
#pragma once

#include "lattice/d3q6.hpp"

namespace lbnr {

class Inflow {
 public:
  // At a start, the earlier equilibria are extrapolated from this one and the one a step ahead.
  enum Stage { kStep, kStartNow, kStartAhead };

  Inflow(const Block& block, const State& state, Real courant);

  // Runs `work`, which changes a row's populations, and replaces its result in the driven cells.
  template <class Work>
  void overriding(Stage stage, RowIndex at, const Neighbourhood& around, Work work) const {
    if (block_.has_sponge) prepare(stage, at, around);
    work();
    if (block_.has_sponge) replace(at);
  }

 private:
  Pack corrections(RowIndex at, const Neighbourhood& terms, int slot, int k, int cell,
                   Pack inward) const;
  void prepare(Stage, RowIndex at, const Neighbourhood& around) const;
  void replace(RowIndex at) const;

  const Block& block_;
  const State& state_;
  const Real courant_;
  PerAxis<Table> inward_;  // +1 or −1 in the driven cells of an axis, and otherwise 0
  Workspace results_;
};

}  // namespace lbnr
