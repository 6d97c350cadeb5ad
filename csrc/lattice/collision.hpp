// The collision of one distribution set, a row at a time. Calls come on any thread.
#pragma once

#include "lattice/distributions.hpp"

namespace lbnr {

class Collision {
 public:
  virtual ~Collision() = default;
  virtual void collide_local(RowIndex, const RowTerms&) const = 0;
  virtual void collide_streamed(RowIndex, const Neighbourhood&, Lookahead&) const = 0;
};

// At a relaxation rate of 2. `uptake` is the part of a projection's change in u that the
// populations take.
std::unique_ptr<Collision> make_over_relaxed_collision(const Distributions&, Real uptake);

}  // namespace lbnr
