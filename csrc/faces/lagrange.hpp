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

  template <int kCount>
  struct InRegisters {
    static constexpr int kPoints = kCount;
    explicit InRegisters(const Real* weights) {
      for (int i = 0; i < kCount; ++i) own[i] = broadcast(weights[i]);
    }
    Pack operator()(const Real* first, std::ptrdiff_t stride) const {
      return sum_over_reach<kCount>(
          [&](int i) { return own[i - 1] * load(first + (i - 1) * stride); });
    }
    std::array<Pack, kCount> own;
  };

  // Calls work(interpolate), which takes the address of the first cell and the stride to the next.
  template <class Work>
  void with_weights(Work work) const {
    if (points == 1) return work(InRegisters<1>(weights));
    with_constant<3, kMostPoints / 2>(points / 2,
                                      [&](auto half) { work(InRegisters<2 * half>(weights)); });
  }

  // The same, but interpolate gives a pair: the second is as far before the next cell.
  template <class Work>
  void with_mirrored_weights(Work work) const {
    with_weights([&](auto interpolate) {
      work([interpolate](const Real* first, std::ptrdiff_t stride) {
        return std::pair(interpolate(first, stride),
                         interpolate(first + (interpolate.kPoints - 1) * stride, -stride));
      });
    });
  }

  int points;
  Real weights[kMostPoints] = {};
};

}  // namespace lbnr
