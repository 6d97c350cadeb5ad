// Interpolation to points, which touches only the cells round them.
#pragma once

#include <functional>

#include "grid/storage.hpp"
#include "kernel.hpp"

namespace lbnr {

// The Packs that some points' stencils read, and those that fill any ghost cells.
class Footprint {
 public:
  Footprint(const Block&, const PointStencils&);

  // Not 0 for each of a row's Packs that is wanted.
  const char* packs(RowIndex at) const { return marks_.data() + place(at); }
  bool touches(RowIndex at) const {
    return std::any_of(packs(at), packs(at) + packs_, [](char mark) { return mark; });
  }

 private:
  std::ptrdiff_t place(RowIndex at) const {
    return (std::ptrdiff_t(at.plane) * block_.cells(kRow) + at.row) * packs_;
  }
  // By tier. It ignores what lies outside the block.
  void mark(PerAxis<int> begin, PerAxis<int> end);

  const Block& block_;
  const int packs_;
  std::vector<char> marks_;
};

// Fills out[component, point]. What produce(row index, begin, end) gives must be right in the cells
// from `begin` to `end`.
void interpolate(const Block&, const PointStencils&, int components,
                 const std::function<Row(RowIndex, int, int)>& produce, double* out);

}  // namespace lbnr
