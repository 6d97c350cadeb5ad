// Takes the shortest waves out of one distribution set.
#pragma once

#include "lattice/distributions.hpp"

namespace lbnr {

class Filter {
 public:
  virtual ~Filter() = default;
  virtual bool due(long long iteration) const = 0;
  // After the streaming that leads to this iteration.
  virtual void apply(long long iteration) = 0;
};

// It treats every population alike, along one axis after another.
std::unique_ptr<Filter> make_split_filter(const Distributions&, double strength);

}  // namespace lbnr
