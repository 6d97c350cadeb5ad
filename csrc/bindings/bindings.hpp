#pragma once

#include <pybind11/pybind11.h>

#include "user_terms.hpp"

namespace lbnr {

// The functions in capsules from lbnr/terms.pxd.
SlicingTerm slicing_term(const pybind11::capsule& capsule);
MatterTerm matter_term(const pybind11::capsule& capsule);
MatterTerm perfect_fluid(double w, double density);

// Calls `run` without the GIL, then raises the first Python exception that any thread met.
void run_user_code(const std::function<void(const ThreadScope&)>& run);

}  // namespace lbnr
