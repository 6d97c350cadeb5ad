// Centred differences of a padded array, with respect to the physical coordinates.
#pragma once

#include "grid/storage.hpp"
#include "tensor/tensor.hpp"

namespace lbnr {

enum class Order { kSecond, kFourth };

// The differences at one Pack of cells.
class Stencil {
 public:
  static constexpr int kBatch = 64 / kLanes;

  Stencil(const Block& block, const Storage& array, RowIndex at, Order order)
      : row_(array[at]),
        near_((order == Order::kFourth ? 8.0 / 12 : 0.5) / block.spacing),
        far_((order == Order::kFourth ? -1.0 / 12 : 0.0) / block.spacing),
        reach_(order == Order::kFourth ? 2 : 1),
        spacing_(block.spacing) {
    for (int k = 0; k < 3; ++k) {
      strides_[k] = array.stride(block.level_of[k]);
      jacobian_[k] = block.jacobian[k].along(at);
      slope_[k] = block.jacobian_slope[k].along(at);
    }
  }

  Vector gradient(int component, int cell) const {
    const double* u = row_[component] + cell;
    return vector([&](int k) { return jacobian_[k][cell] * first(u, k); });
  }

  // The gradients of the first kCount components, for up to kBatch Packs from `cell` on. Taken
  // apart from the physics, so that neither loop has more addresses than there are registers.
  template <std::size_t kCount>
  void gradients(int cell, int packs, std::array<Vector, kCount>* out) const {
#pragma GCC unroll 1
    for (int k = 0; k < 3; ++k) {
      const std::ptrdiff_t s = strides_[k], t = reach_ * s;
      const double near = near_, far = far_;
      Pack jacobian[kBatch];
      for (int pack = 0; pack < packs; ++pack) jacobian[pack] = jacobian_[k][cell + pack * kLanes];
#pragma GCC unroll 1
      for (std::size_t c = 0; c < kCount; ++c) {
        const double* u = row_[c] + cell;
        for (int pack = 0; pack < packs; ++pack, u += kLanes)
          out[pack][c].entries[k] = jacobian[pack] * (near * (load(u + s) - load(u - s)) +
                                                      far * (load(u + t) - load(u - t)));
      }
    }
  }

  // Needs Order::kFourth.
  Symmetric hessian(int component, int cell) const {
    const double* u = row_[component] + cell;
    return symmetric([&](int k, int l) {
      const std::ptrdiff_t s = strides_[k];
      const Pack along_k = jacobian_[k][cell];
      if (k != l)
        return along_k * jacobian_[l][cell] *
               (near_ * (first(u + s, l) - first(u - s, l)) +
                far_ * (first(u + 2 * s, l) - first(u - 2 * s, l)));
      const auto bend = [&](std::ptrdiff_t to) {
        return (load(u + to) - load(u)) + (load(u - to) - load(u));
      };
      const Pack second = (16 * bend(s) - bend(2 * s)) * (1 / (12 * spacing_ * spacing_));
      return along_k * (along_k * second + slope_[k][cell] * first(u, k));
    });
  }

 private:
  Pack first(const double* u, int k) const {
    const std::ptrdiff_t s = strides_[k];
    return near_ * (load(u + s) - load(u - s)) +
           far_ * (load(u + reach_ * s) - load(u - reach_ * s));
  }

  Row row_;
  double near_, far_;
  int reach_;  // at second order the far points have no weight, and need not be fetched
  double spacing_;
  std::ptrdiff_t strides_[3];
  RowTable jacobian_[3], slope_[3];
};

}  // namespace lbnr
