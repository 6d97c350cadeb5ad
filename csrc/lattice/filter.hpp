// The sixth-order filter x ← x − s Dᵀ W D x / 64 along each axis, with D the third difference.
//
// Where W = 1 this is x + s δ⁶x / 64. W falls as cells stretch and is 0 wherever D would reach the
// outermost radiative cell, whose populations mean nothing. No such W can amplify anything.
#pragma once

#include "lattice/scheme.hpp"

namespace lbnr {

class Filter {
 public:
  // `strength` is s for one step.
  Filter(const Block& block, const std::vector<Field>& fields, const State& state, double strength);

  // Filters every population alike, every few steps. It overwrites the values.
  void apply(long long iteration);

 private:
  static constexpr int kReach = 3;
  using Rows = std::function<double*(int component, RowIndex)>;

  // Components that are filtered together, because they are each other's mirror images.
  struct Group {
    int components;
    Rows rows;
    GhostFiller ghosts;
  };

  void smooth(const Group& group, RowIndex at) const;

  const Block& block_;
  const Storage& scratch_;
  int interval_ = 0;
  PerAxis<std::array<Table, 2 * kReach + 1>> weights_;
  std::vector<Group> groups_;
};

}  // namespace lbnr
