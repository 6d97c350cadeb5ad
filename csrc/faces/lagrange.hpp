// The weights that carry fields between two cell-centred levels.
#pragma once

#include "grid/block.hpp"
#include "grid/weights.hpp"

namespace lbnr {

// Interpolation along one axis, from consecutive cells.
struct Lagrange {
  static constexpr int kMostPoints = 8;

  // To `fraction` of a cell past the middle cell of the first half. Along an axis that is one cell
  // long it only copies.
  Lagrange(const Block& block, int tier, int reach, double fraction)
      : points(block.ghosts(tier) ? 2 * reach : 1) {
    for (int i = 0; i < points; ++i) {
      double above = 1, below = 1;
      for (int j = 0; j < points; ++j)
        if (j != i) above *= points / 2 - 1 + fraction - j, below *= i - j;
      weights[i] = above / below;
    }
  }

  // Calls work(interpolate), where interpolate(address of the first cell, stride to the next) has
  // its weights in registers.
  template <class Work>
  void with_weights(Work work) const {
    if (points == 1) return work([](const Real* first, std::ptrdiff_t) { return load(first); });
    with_constant<3, kMostPoints / 2>(points / 2, [&](auto half) {
      std::array<Pack, 2 * half> own;
      for (int i = 0; i < 2 * half; ++i) own[i] = broadcast(weights[i]);
      work([own, half](const Real* first, std::ptrdiff_t stride) {
        return sum_over_reach<2 * half>(
            [&](int i) { return own[i - 1] * load(first + (i - 1) * stride); });
      });
    });
  }

  int points;
  Real weights[kMostPoints] = {};
};

}  // namespace lbnr
