// The slicing ∂_t α − β·∂α = −α² Q at one point.
#pragma once

#include "physics/adm.hpp"

namespace lbnr {

// The rate at which a slow start pulls the lapse towards W.
inline double lapse_hold(const EquationSettings& settings, double time) {
  constexpr double kStrength = 12, kLastWidths = 6;
  const double width = settings.slow_start;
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

inline Real far_gauge_speed(const EquationSettings& settings) {
  const Real squared = settings.slicing[0] + settings.slicing[1] + settings.slicing[2];
  return settings.external_slicing ? 1 : std::sqrt(std::max<Real>(squared, 0));
}

}  // namespace lbnr
