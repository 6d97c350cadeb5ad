// What the open faces of a box do to the strips of cells along them, at each stage of a step. The
// calls for rows come on any thread, while the row is in cache. This base class is a closed box,
// whose faces only need ghost cells.
#pragma once

#include "lattice/distribution_set.hpp"

namespace lbnr {

class Faces {
 public:
  // Building the populations takes two sweeps: over the fields now, and over those a step ahead.
  enum Pass { kStep, kBuildNow, kBuildAhead };

  virtual ~Faces() = default;

  // How deep a row lies in the cells that take no moments, from 1, if all of it does. Otherwise 0.
  virtual int row_depth(RowIndex) const { return 0; }

  // Round whatever a sweep does to a row's populations. The second puts in those that enter the
  // box, and sees those that are about to leave it.
  virtual void before_collision(Pass, RowIndex, const Neighbourhood&) {}
  virtual void after_collision(RowIndex, const Neighbourhood&) {}
  // In place of the second while the populations are built, in the cells whose `marks` are 1.
  virtual void after_build(RowIndex, const Real* /*marks*/) {}

  // Before the moments of this iteration, when the old fields are of no more use. A face may fill
  // the rows that take no moments,
  virtual void prepare_fields(long long /*iteration*/) {}
  // and work out what it will impose on each other row, just before that gets its own.
  virtual void before_moments(RowIndex) {}

  // Above order 4: sets U where the faces set the fields, unless those two do. The second marks all
  // such cells with a 0.
  virtual void impose_blurred(RowIndex) {}
  virtual void mark_imposed(RowIndex, Real*) const {}

  // After a row's moments. They are `retaken` if this step has been here before.
  virtual void impose_fields(RowIndex, bool /*retaken*/) {}
};

}  // namespace lbnr
