// The 3+1 quantities that every formulation shares. G = c = 1.
#pragma once

#include <array>
#include <numbers>

#include "lattice/system.hpp"
#include "tensor/tensor.hpp"

namespace lbnr {

constexpr double kEightPi = 8 * std::numbers::pi;
// Of Γ̃^i in the Gamma-driver. It makes the shift's own waves travel at speed 1.
constexpr double kShiftGain = 0.75;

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

// Q = (c0 + c1/α + c2/α²) trK + external
struct Slicing {
  std::array<double, 3> coefficients;
  Pack external;

  // α² ∂Q/∂trK: the square of the speed of gauge waves on a flat metric.
  Pack speed_squared(Pack lapse) const {
    return (coefficients[0] * lapse + coefficients[1]) * lapse + coefficients[2];
  }
  // −α² Q
  Pack lapse_rate(Pack lapse, Pack trace_curvature) const {
    return -(speed_squared(lapse) * trace_curvature + lapse * lapse * external);
  }
};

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

inline double far_gauge_speed(const EquationSettings& settings) {
  const double squared = settings.slicing[0] + settings.slicing[1] + settings.slicing[2];
  return settings.external_slicing ? 1 : std::sqrt(std::max(squared, 0.0));
}

// Appends the components of a vector or a symmetric tensor, named after `scalar`.
inline void add_vector(std::vector<Field>& fields, const Field& scalar) {
  for_axes([&](int i) {
    Field& field = fields.emplace_back(scalar);
    field.name.push_back("xyz"[i]);
    field.parity ^= odd(i);
  });
}

inline void add_tensor(std::vector<Field>& fields, const Field& scalar) {
  for_pairs([&](int i, int j) {
    Field& field = fields.emplace_back(scalar);
    for (int k : {i, j}) field.name.push_back("xyz"[k]);
    field.parity ^= odd(i) ^ odd(j);
    field.far_value *= i == j;
  });
}

}  // namespace lbnr
