// Takes away a part of h = f − f_eq + (δt ∂_t + δx c·∇) f_eq / 2, which smooth solutions all but
// lack. So it acts on the lattice's own modes. It keeps Σf. docs/scheme.md has the details.
#pragma once

#include "kernel.hpp"
#include "lattice/distributions.hpp"

namespace lbnr {

class ModeDamping {
 public:
  // Everywhere it acts with this `strength`, and in the `cores` with their own.
  ModeDamping(const Distributions& set, const System& system, const Cores& cores, double strength);

  // On a row that is about to collide.
  void apply(RowIndex at, const Neighbourhood& around) const;

 private:
  // For the parts of h that are even and odd in c. The fields move at `velocity`, if that is known.
  struct Rates {
    Pack even, odd;
    Vector velocity;
  };
  // The square of the distance from a centre, in radii of a core, along some of the tiers.
  Pack depth_squared(const Cores::Centre&, RowIndex at, int cell, int tiers = 3) const;
  Rates core_rates(RowIndex at, int cell, bool sharpened) const;
  template <int kReach, bool kCore>
  void remove(RowIndex at, const Neighbourhood& around, int cell, const Rates&) const;

  const Block& block_;
  const System& system_;
  const Distributions& set_;
  const Cores& cores_;
  const Real rate_;
  Workspace strengths_;
};

}  // namespace lbnr
