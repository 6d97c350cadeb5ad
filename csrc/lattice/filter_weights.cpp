#include "lattice/filter_weights.hpp"

namespace lbnr {
namespace {

constexpr int kLongestInterval = 8;
// About 1, which removes the shortest wave along an axis. Much more would flip it instead.
constexpr double kStrongest = 1.06;

// The outermost cells whose populations mean nothing. It matters that the filter reads the inner
// radiative ones: without that, noise stays beside the face.
int unread_cells(Face face) { return face == Face::kRadiative ? 1 : imposed_cells(face); }

std::vector<double> weights_along(const Block& block, int axis, int reach, int offset,
                                  double strength) {
  std::vector<double> difference{1};
  for (int i = 0; i < reach; ++i) difference.push_back(-difference[i] * (reach - i) / (i + 1));
  // A stencil that is cut short has only half the order, and the coarser level would take its error
  // over. The sponge damps those cells instead.
  const auto unfiltered_cells = [&](Face face) {
    return imposed_cells(face) + (face == Face::kCoarse ? reach : 0);
  };
  const Table& jacobian = block.jacobian[axis];
  std::vector<double> weights(block.extent[axis] + 2 * kTableGhosts);
  for (int cell = 0; cell < block.extent[axis]; ++cell)
    for (int own = std::max(0, -offset); own <= std::min(reach, reach - offset); ++own) {
      const int first = cell - own;
      double weight = (jacobian[first + reach / 2] + jacobian[first + (reach + 1) / 2]) / 2;
      weight *= block.depth(axis, cell, unfiltered_cells) == 0;
      for (int i = first; i <= first + reach; ++i)
        weight *= block.depth(axis, i, unread_cells) == 0;
      weights[kTableGhosts + cell] -=
          strength / (1 << 2 * reach) * weight * difference[own] * difference[own + offset];
    }
  return weights;
}

}  // namespace

FilterWeights::FilterWeights(const Block& block, double strength)
    : block_(block), reach_(block.order / 2 + 1) {
  if (strength <= 0) return;
  interval_ = int(std::clamp(kStrongest / strength, 1.0, double(kLongestInterval)));
  for (int k = 0; k < 3; ++k)
    for (int offset = -reach_; offset <= reach_; ++offset)
      weights_[k][reach_ + offset] =
          Table(weights_along(block, k, reach_, offset, interval_ * strength), block.tier_of[k]);
}

}  // namespace lbnr
