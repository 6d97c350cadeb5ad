// The outermost cells at the faces of one kind.
#pragma once

#include "grid/block.hpp"

namespace lbnr {

class Strips {
 public:
  Strips(const Block& block, Face kind, int layers) : block_(block) {
    for (int k = 0; k < 3; ++k) {
      std::vector<double> depths;
      for (int i = -kTableGhosts; i < block.extent[k] + kTableGhosts; ++i)
        depths.push_back(block.depth(k, i, [&](Face face) { return (face == kind) * layers; }));
      depths_[k] = Table(depths, block.tier_of[k]);
    }
    block.for_packs([&](int cell) {
      all_packs_.push_back(cell);
      const Pack depth = depths_[block.axis_of[kCell]].along({})[cell];
      if (any((depth > 0) & first_lanes(block.cells(kCell) - cell))) end_packs_.push_back(cell);
    });
  }

  // A depth is 1 in the innermost layer of a strip, and 0 outside it.
  const Table& depths(int axis) const { return depths_[axis]; }
  Pack depth(RowIndex at, int cell) const {
    return max(depths_[0].along(at)[cell],
               max(depths_[1].along(at)[cell], depths_[2].along(at)[cell]));
  }
  // The least depth that all the cells of a row have.
  int row_depth(RowIndex at) const {
    return int(
        std::max(depths_[block_.axis_of[kPlane]][at.plane], depths_[block_.axis_of[kRow]][at.row]));
  }
  // The first cell of each Pack of a row that reaches into a strip.
  const std::vector<int>& packs(RowIndex at) const {
    return row_depth(at) > 0 ? all_packs_ : end_packs_;
  }

 private:
  const Block& block_;
  PerAxis<Table> depths_;
  std::vector<int> all_packs_, end_packs_;
};

}  // namespace lbnr
