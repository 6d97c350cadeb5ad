// The filter x ← x − s Dᵀ W D x / 4ⁿ along each axis, with D the n-th difference, n = order/2 + 1.
//
// Where W = 1 it takes s sin²ⁿ(kδx/2) off a wave. W falls as cells stretch and is 0 wherever D
// would reach a cell whose populations mean nothing. No such W can amplify anything.
#pragma once

#include "lattice/d3q6.hpp"

namespace lbnr {

// Filters every population alike, every few steps: seldom and hard saves passes over memory.
class Filter {
 public:
  virtual ~Filter() = default;

  // It may overwrite the values.
  void apply(long long iteration) {
    if (interval_ > 0 && iteration % interval_ == 0) run();
  }

 protected:
  static constexpr int kMostReach = kLongestReach + 1;

  // `strength` is s for one step, and `strongest` the most that one run can take.
  Filter(const Block& block, double strength, double strongest);
  virtual void run() = 0;

  // The weight of the cell `offset` away in the change of each cell.
  const Table& weights(int level, int offset) const {
    return weights_[block_.axis_of[level]][reach_ + offset];
  }

  // The change in x. Differences from the centre, so that a constant stays exactly as it is.
  template <int kReach, class Weight, class Value>
  static Pack change(Pack x, Weight weight, Value neighbour) {
    return sum_over_reach<kReach>(
        [&](int d) { return weight(d) * (neighbour(d) - x) + weight(-d) * (neighbour(-d) - x); });
  }

  const Block& block_;
  const int reach_;

 private:
  int interval_ = 0;
  PerAxis<std::array<Table, 2 * kMostReach + 1>> weights_;
};

// One axis after another, in place.
std::unique_ptr<Filter> make_split_filter(const Block&, const std::vector<Field>&, const State&,
                                          double strength);
// The three axes at once, from a copy. It is several times slower, and serves runs that do not
// rebuild, so that those saved by lbnr 0.1 go on with the very scheme that they had.
std::unique_ptr<Filter> make_summed_filter(const Block&, const std::vector<Field>&, const State&,
                                           double strength);

}  // namespace lbnr
