// The 3+1 quantities that every formulation shares. G = c = 1.
#pragma once

#include <array>
#include <numbers>

#include "lattice/system.hpp"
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

// The factor of Γ̃^i in the Gamma-driver, `elapsed` after the first step. At ¾ the shift's own waves
// have speed 1. A driver that starts late rises to that smoothly, over 8 / damping.
constexpr double kFullShiftGain = 0.75;
inline double shift_gain(const EquationSettings& settings, double elapsed) {
  if (!settings.gamma_driver) return 0;
  if (!settings.driver_delay) return kFullShiftGain;
  const double s =
      std::clamp((elapsed - *settings.driver_delay) * settings.shift_damping / 8, 0.0, 1.0);
  return kFullShiftGain * s * s * (3 - 2 * s);
}

// The rate at which a slow start pulls the lapse towards W, `elapsed` after the first step.
inline double lapse_hold(const EquationSettings& settings, double elapsed) {
  constexpr double kStrength = 12, kLastWidths = 6;
  const double width = settings.slow_start, time = settings.start_time + elapsed;
  if (std::abs(time) >= kLastWidths * width) return 0;
  return kStrength / width * std::exp(-0.5 * (time / width) * (time / width));
}

// Q = (c0 + c1/α + c2/α²) trK + external
struct Slicing {
  std::array<Real, 3> coefficients;
  Pack external;
  Real shift_gain = 0, lapse_hold = 0;

  static std::array<Real, 3> of(const EquationSettings& settings) {
    return {Real(settings.slicing[0]), Real(settings.slicing[1]), Real(settings.slicing[2])};
  }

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

inline Real far_gauge_speed(const EquationSettings& settings) {
  const Real squared = settings.slicing[0] + settings.slicing[1] + settings.slicing[2];
  return settings.external_slicing ? 1 : std::sqrt(std::max<Real>(squared, 0));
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
