// The Gamma-driver, ∂_t β^i − β·∂β^i = gain Γ̃^i − damping β^i.
#pragma once

#include "settings.hpp"

namespace lbnr {

// At this gain the shift's own waves have speed 1.
constexpr double kFullShiftGain = 0.75;

// A driver that starts late rises to the full gain smoothly, over 8 / damping.
inline double shift_gain(const EquationSettings& settings, double time) {
  if (!settings.gamma_driver) return 0;
  if (!settings.driver_start) return kFullShiftGain;
  const double s =
      std::clamp((time - *settings.driver_start) * settings.shift_damping / 8, 0.0, 1.0);
  return kFullShiftGain * s * s * (3 - 2 * s);
}

}  // namespace lbnr
