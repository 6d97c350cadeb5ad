#include "lattice/filter.hpp"

namespace lbnr {
namespace {

constexpr int kLongestInterval = 8;

std::vector<double> weights_along(const Block& block, int axis, int reach, int offset,
                                  double strength) {
  std::vector<double> difference{1};
  for (int i = 0; i < reach; ++i) difference.push_back(-difference[i] * (reach - i) / (i + 1));
  const Table &jacobian = block.jacobian[axis], &radiative = block.radiative[axis];
  std::vector<double> weights(block.extent[axis] + 2 * kTableGhosts);
  for (int cell = 0; cell < block.extent[axis]; ++cell)
    for (int own = std::max(0, -offset); own <= std::min(reach, reach - offset); ++own) {
      const int first = cell - own;
      double weight = (jacobian[first + reach / 2] + jacobian[first + (reach + 1) / 2]) / 2;
      weight *= radiative[cell] == 0;
      for (int i = first; i <= first + reach; ++i)
        weight *= radiative[i] < kRadiativeCells && block.sponge[axis][i] <= kSpongeCells;
      weights[kTableGhosts + cell] -=
          strength / (1 << 2 * reach) * weight * difference[own] * difference[own + offset];
    }
  return weights;
}

}  // namespace

Filter::Filter(const Block& block, double strength, double strongest)
    : block_(block), reach_(block.order / 2 + 1) {
  if (strength <= 0) return;
  interval_ = int(std::clamp(strongest / strength, 1.0, double(kLongestInterval)));
  for (int k = 0; k < 3; ++k)
    for (int offset = -reach_; offset <= reach_; ++offset)
      weights_[k][reach_ + offset] =
          Table(weights_along(block, k, reach_, offset, interval_ * strength), block.level_of[k]);
}

}  // namespace lbnr
