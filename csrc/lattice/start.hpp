// Builds the over-relaxed scheme's populations from the fields.
#pragma once

#include "lattice/inflow.hpp"
#include "lattice/sharpening.hpp"

namespace lbnr {

// A rebuild keeps each field's total, and all that the scheme remembers of earlier steps. So it
// removes the lattice's own modes and does not disturb the integration in time.
enum class Start { kFresh, kRebuild };

// f = f_eq − (δt ∂_t + δx c·∇) f_eq / 2, shifted evenly so that the moments give the values.
// Time derivatives come from a second sweep, over an estimate of the fields one step ahead.
// For a held field that estimate is what its resting population has on entry.
// The other resting populations are left at u − δt S/2.
void start_populations(Start kind, const Block& block, const System& system, const State& state,
                       const Sweep& sweep, const Inflow& inflow, Sharpening& sharpening,
                       GhostFiller& ghosts, Real courant);

}  // namespace lbnr
