// Populations that stream in place.
//
// Across planes and rows nothing moves: each velocity's array is a ring whose origin turns by one
// place a step. Along a row the cells are rotated while they are still in cache. Either way, what
// leaves through one face comes in through the opposite one, which is the periodic boundary; any
// other boundary then replaces the values on that face.
#pragma once

#include "grid/ghosts.hpp"
#include "grid/inventory.hpp"

namespace lbnr {

using Velocity = PerAxis<int>;

class Populations {
 public:
  // Reflection needs velocities that lie along the axes, each followed by its opposite.
  Populations(const Block& block, Inventory& inventory, std::vector<Velocity> velocities,
              const std::vector<Field>& fields);

  int velocities() const { return int(velocities_.size()); }

  Row operator()(int velocity, RowIndex at) const { return (*arrays_[velocity])[at]; }

  // What will be in a row once `stream_across_rows` has been called, if it is at no face.
  Row arriving(int velocity, RowIndex at) const {
    const Velocity& c = velocities_[velocity];
    return (*this)(velocity,
                   {at.plane - c[block_.axis_of[kPlane]], at.row - c[block_.axis_of[kRow]]});
  }

  // Streaming is this for each row, after its collision,
  void stream_along_row(int velocity, RowIndex at) const;
  // or this for two opposite velocities along the row, which also mends its ends if it can,
  void stream_pair_along_row(int forward, int backward, RowIndex at) const;
  // and then this, once.
  void stream_across_rows();

 private:
  // Whether a row's two ends take nothing from another rank or from each other.
  bool ends_are_own() const {
    return !block_.has_face(kCell, Face::kRemote) && !block_.has_face(kCell, Face::kPeriodic);
  }
  void mend_faces(int tier);

  const Block& block_;
  std::vector<Velocity> velocities_;
  std::vector<Parity> parities_;
  std::vector<LastingArray*> arrays_;
  std::vector<Real> buffers_[2];
};

}  // namespace lbnr
