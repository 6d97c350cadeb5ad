// The 3+1 quantities that every formulation shares. G = c = 1.
#pragma once

#include <array>
#include <numbers>

#include "grid/field.hpp"
#include "settings.hpp"
#include "tensor/tensor.hpp"

namespace lbnr {

constexpr Real kEightPi = 8 * std::numbers::pi;
struct Adm {
  Pack lapse;
  Vector shift;
  Symmetric metric, curvature;
};

// ρ, S_i and S_ij, as normal observers measure them.
struct Matter {
  Pack density;
  Vector momentum;
  Symmetric stress;
};

// From ten consecutive components.
template <class Packs>
Matter matter_at(const Packs& components) {
  return {components[0], vector_at(components, 1), symmetric_at(components, 4)};
}

// Γ_kij = (∂_i γ_kj + ∂_j γ_ki − ∂_k γ_ij) / 2
inline Triple<Symmetric> christoffel_ddd(const Triple<Symmetric>& d_metric) {
  return vector([&](int k) {
    return symmetric([&](int i, int j) {
      return 0.5 * (d_metric(i, k, j) + d_metric(j, k, i) - d_metric(k, i, j));
    });
  });
}

// ∂_k of a tensor whose components start at `first`, from the gradient of each component.
template <class Gradients>
Triple<Symmetric> tensor_gradient(const Gradients& du, int first) {
  return vector([&](int k) {
    return symmetric([&](int i, int j) { return du[first + pair_index(i, j)](k); });
  });
}

}  // namespace lbnr
