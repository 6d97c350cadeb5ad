// The scheme of Ilseven and Mendoza: a BGK collision for every field, on D2Q9 or D3Q19.
//
//   u      = Σ f + δt S/2, with S from the step before
//   f_eq   = w (u + 3 C c·F)
//   f*     = f − (f − f_eq)/τ + δt w (1 − 1/2τ) S
#pragma once

#include "lattice/scheme.hpp"

namespace lbnr {

std::unique_ptr<Scheme> make_bgk(const Block&, const System&, Inventory&, const SchemeSettings&);

}  // namespace lbnr
