// The populations that enter a refined box from its driven cells.
//
// The inner driven cell sends in what a smooth solution has after a collision,
// f* = f_eq + (δt ∂_t + δx c·∇) f_eq / 2, so no lattice mode gets in. Any error in that crosses the
// sponge as a sawtooth and then becomes a wave, which is why it is taken to third order.
// The time derivative needs the cell's last two equilibria, g₁ and g₂. It sends each outwards, and
// the outer driven cell sends back (4 g₁ − g₂)/3.
#pragma once

#include "grid/strips.hpp"
#include "lattice/faces.hpp"

namespace lbnr {

class Inflow {
 public:
  Inflow(const Distributions& set, const Strips& driven);

  // Works out a row's new populations before its collision spoils the old ones. While they are
  // built, the earlier equilibria are extrapolated from this one and the one a step ahead.
  void prepare(Faces::Pass, RowIndex at, const Neighbourhood& around) const;
  // Puts them in afterwards. A build has `marks`, which are 1 in the cells that it may change. A
  // step has none, and above order 4 also leaves the blur of each driven cell.
  void replace(RowIndex at, const Real* marks) const;

 private:
  // One field at one Pack of cells, along the axis that crosses the face.
  struct Line {
    // The equilibria that move inwards, here and in the next cells.
    Pack own() const { return load(u) * Real(1.0 / 6) + push * load(flux); }
    Pack above() const { return load(u + stride) * Real(1.0 / 6) + push * load(flux + up); }
    Pack below() const { return load(u - stride) * Real(1.0 / 6) + push * load(flux + down); }

    int cell;
    const Real *u, *flux;
    std::ptrdiff_t stride = 0, up = 0, down = 0;
    Pack inward{}, push{}, from_outside{}, from_inside{};
    Mask outer{};
  };

  int axis_of(RowIndex) const;
  template <class Work>
  void for_lines(RowIndex, const Neighbourhood&, Work) const;
  template <bool kSharpened>
  void prepare_step(RowIndex, const Neighbourhood&) const;
  void prepare_build(Faces::Pass, RowIndex, const Neighbourhood&) const;

  const Block& block_;
  const Distributions& set_;
  const Strips& driven_;
  PerAxis<Table> inward_;  // +1 or −1 in the driven cells of an axis, and otherwise 0
  Workspace results_, blurs_;
};

}  // namespace lbnr
