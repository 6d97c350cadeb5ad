#include "grid/stencil.hpp"

namespace lbnr {

Stencil::Stencil(const Block& block, const Storage& array, RowIndex at, int order)
    : row_(array[at]),
      reach_(order / 2),
      stretched_(block.stretched),
      per_spacing_(1 / block.spacing),
      strides_(strides_of(block, array)) {
  for (int k = 0; k < 3; ++k) {
    jacobian_[k] = block.jacobian[k].along(at);
    slope_[k] = block.jacobian_slope[k].along(at);
  }
}

// It reads each row from end to end, which the processor's prefetcher can follow.
LBNR_FLATTEN void Stencil::gradients(int first, int count, int cell, Vector* out, int packs) const {
  with_constant<1, kLongestReach>(reach_, [&](auto reach) {
    const std::ptrdiff_t pitch = row_.pitch;
#pragma GCC unroll 1
    for (int k = 0; k < 3; ++k) {
      const std::ptrdiff_t s = strides_[k];
      const int alike = stretched_ && jacobian_[k].varies ? 1 : packs;
      for (int done = 0; done < packs; done += alike) {
        const Pack scale = per_spacing_ * jacobian_[k][cell + done * kLanes];
        Pack weights[reach];
        for (int d = 0; d < reach; ++d) weights[d] = scale * kSlopeWeights[reach][d];
        for (int c = 0; c < count; ++c) {
          const Real* u = row_[first] + c * pitch + cell + done * kLanes;
          Pack* to = &out[done * count + c].entries[k];
          for (int i = 0; i < alike; ++i, u += kLanes, to += 3 * count)
            *to = sum_over_reach<reach>(
                [&](int d) { return weights[d - 1] * (load(u + d * s) - load(u - d * s)); });
        }
      }
    }
  });
}

LBNR_FLATTEN Pack Stencil::divergence(int first, int cell) const {
  return with_constant<1, kLongestReach>(reach_, [&](auto reach) {
    return per_spacing_ * sum([&](int k) {
             const Real* u = row_[first + k] + cell;
             const std::ptrdiff_t s = strides_[k];
             return jacobian_[k][cell] * sum_over_reach<reach>([&](int d) {
                      return kSlopeWeights[reach][d - 1] * (load(u + d * s) - load(u - d * s));
                    });
           });
  });
}

LBNR_FLATTEN Vector Stencil::smoothed(int first, int cell) const {
  return with_constant<1, kLongestReach>(reach_, [&](auto reach) {
    return vector([&](int k) {
      const Real* u = row_[first + k] + cell;
      const std::ptrdiff_t s = strides_[k];
      return load(u) + sum_over_reach<reach>([&](int d) {
               return kSmoothingWeights[reach][d - 1] *
                      (load(u + d * s) + load(u - d * s) - 2 * load(u));
             });
    });
  });
}

Symmetric Stencil::hessian(int component, int cell) const {
  return with_constant<1, kLongestReach>(
      reach_, [&](auto reach) { return hessian<reach>(row_[component] + cell, cell); });
}

template <int kReach>
LBNR_FLATTEN Symmetric Stencil::hessian(const Real* u, int cell) const {
  const auto weighted = [&](const Weights* table, auto term) {
    return per_spacing_ *
           sum_over_reach<kReach>([&](int d) { return table[kReach][d - 1] * term(d); });
  };
  const auto slope = [&](const Real* at, int k) {
    return weighted(kSlopeWeights,
                    [&](int d) { return load(at + d * strides_[k]) - load(at - d * strides_[k]); });
  };
  return symmetric([&](int k, int l) {
    const std::ptrdiff_t s = strides_[k];
    const Pack along_k = jacobian_[k][cell];
    if (k != l)
      return along_k * jacobian_[l][cell] * weighted(kSlopeWeights, [&](int d) {
               return slope(u + d * s, l) - slope(u - d * s, l);
             });
    const Pack second = per_spacing_ * weighted(kBendWeights, [&](int d) {
                          return (load(u + d * s) - load(u)) + (load(u - d * s) - load(u));
                        });
    return along_k * (along_k * second + slope_[k][cell] * slope(u, k));
  });
}

}  // namespace lbnr
