// Removes the lattice's modes that change sign at every step, by f ← f − Δ²f / 4. Δ² is the second
// difference over the last three iterations, less its mean over the velocities, so Σf is kept.
//
// It takes the place of the rebuild round a puncture. No formula gives the populations there, but
// they change slowly, so this leaves them alone. docs/refinement.md has the details.
#pragma once

#include "lattice/distributions.hpp"

namespace lbnr {

class TimeFilter {
 public:
  // It acts at each multiple of `interval`, which is even, or 0 for never.
  TimeFilter(const Distributions& set, Inventory& inventory, int interval);

  // Before the collision of this iteration.
  void remember(long long iteration) const;
  // After the streaming that leads to an iteration at which it is due, in the `interior` cells.
  bool due(long long iteration) const { return interval_ > 0 && iteration % interval_ == 0; }
  void apply(RowIndex at, const Real* interior) const;

 private:
  const Distributions& set_;
  const int interval_;
  // The first two terms of each second difference, by velocity and then by field.
  const Storage& bends_;
};

}  // namespace lbnr
