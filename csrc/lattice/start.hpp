// The over-relaxed scheme's first state.
#pragma once

#include "lattice/sweep.hpp"

namespace lbnr {

// f = f_eq − (δt ∂_t + δx c·∇) f_eq / 2, shifted evenly so that the moments give the values.
// Time derivatives come from a second sweep, over an estimate of the fields one step ahead.
// For a held field that estimate is what its resting population has on entry.
void start_populations(const Block& block, const System& system, const State& state,
                       const Sweep& sweep, GhostFiller& ghosts, double courant);

}  // namespace lbnr
