// The filter x ← x − s Dᵀ W D x / 4ⁿ along each axis, with D the n-th difference, n = order/2 + 1.
//
// Where W = 1 it takes s sin²ⁿ(kδx/2) off a wave. W falls as cells stretch and is 0 wherever D
// would reach a cell whose populations mean nothing. No such W can amplify anything.
#pragma once

#include "grid/block.hpp"
#include "grid/weights.hpp"

namespace lbnr {

class FilterWeights {
 public:
  static constexpr int kMostReach = kLongestReach + 1;

  // `strength` is s for one step.
  FilterWeights(const Block& block, double strength);

  int reach() const { return reach_; }
  // It acts every few steps: seldom and hard saves passes over memory.
  bool due(long long iteration) const { return interval_ > 0 && iteration % interval_ == 0; }

  // The weight of the cell `offset` away in the change of each cell.
  const Table& operator()(int tier, int offset) const {
    return weights_[block_.axis_of[tier]][reach_ + offset];
  }

 private:
  const Block& block_;
  const int reach_;
  int interval_ = 0;
  PerAxis<std::array<Table, 2 * kMostReach + 1>> weights_;
};

}  // namespace lbnr
