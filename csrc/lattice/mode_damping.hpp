// Takes away a part of h = f − f_eq + δx c·∇f_eq / 2, which smooth solutions all but lack. So it
// acts on the lattice's own modes. It keeps Σf. docs/scheme.md has the details.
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
  // The rate of each cell of a row, from the cores. False if they are all 0.
  bool find_core_rates(RowIndex at, Real* rates) const;
  // The gradient of u reaches kLagReach + 1 cells.
  template <int kReach, int kLagReach>
  void remove(RowIndex at, const Neighbourhood& around, const Real* even_rates,
              const Real* odd_rates) const;

  const Block& block_;
  const System& system_;
  const Distributions& set_;
  const Cores& cores_;
  const Real rate_;
  Workspace rates_;
};

}  // namespace lbnr
