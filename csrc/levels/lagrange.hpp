// The weights that carry fields between two cell-centred levels.
#pragma once

#include "grid/block.hpp"

namespace lbnr {

// Interpolation along one axis, from consecutive cells.
struct Lagrange {
  static constexpr int kMostPoints = 8;

  // To `fraction` of a cell past the middle cell of the first half. Along an axis that is one cell
  // long it only copies.
  Lagrange(const Block& block, int level, double fraction)
      : points(block.ghosts(level) ? 2 * transfer_reach(block.order) : 1) {
    for (int i = 0; i < points; ++i) {
      double above = 1, below = 1;
      for (int j = 0; j < points; ++j)
        if (j != i) above *= points / 2 - 1 + fraction - j, below *= i - j;
      weights[i] = above / below;
    }
  }

  // `first` is the address of the first cell, and `stride` leads to the next.
  Pack operator()(const double* first, std::ptrdiff_t stride) const {
    Pack total = weights[0] * load(first);
    if (points == 1) return total;
#pragma GCC unroll 8
    for (int i = 1; i < kMostPoints; ++i)
      if (i < 6 || points > 6) total += weights[i] * load(first + i * stride);
    return total;
  }

  int points;
  double weights[kMostPoints] = {};
};

}  // namespace lbnr
