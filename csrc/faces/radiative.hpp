// The outermost cells at a radiative face obey u = u∞ + h(r − v t) / r^falloff instead of the
// field equations, and send the populations that go with that wave into the interior.
#pragma once

#include "lattice/faces.hpp"

namespace lbnr {

std::unique_ptr<Faces> make_radiative_faces(const DistributionSets&);

}  // namespace lbnr
