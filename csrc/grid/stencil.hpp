// Centred differences of a padded array, with respect to the physical coordinates.
#pragma once

#include "grid/storage.hpp"
#include "grid/weights.hpp"
#include "tensor/tensor.hpp"

namespace lbnr {

// The differences along one row.
class Stencil {
 public:
  // `order` is 2, 4, 6 or 8.
  Stencil(const Block& block, const Storage& array, RowIndex at, int order);

  // Of `count` components from `first` on, for one Pack after another. It is compiled apart from
  // the physics, so that neither has more addresses than there are registers.
  void gradients(int first, int count, int cell, Vector* out, int packs = 1) const;

  Vector gradient(int component, int cell) const {
    Vector out;
    gradients(component, 1, cell, &out);
    return out;
  }

  // Of the vector whose components start at `first`.
  Pack divergence(int first, int cell) const;
  // Each component without the shortest waves along its own axis.
  Vector smoothed(int first, int cell) const;

  Symmetric hessian(int component, int cell) const;

 private:
  template <int kReach>
  Symmetric hessian(const Real* u, int cell) const;

  Row row_;
  int reach_;
  bool stretched_;
  Real per_spacing_;
  PerAxis<std::ptrdiff_t> strides_;
  RowTable jacobian_[3], slope_[3];
};

}  // namespace lbnr
