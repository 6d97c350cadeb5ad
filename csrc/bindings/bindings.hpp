#pragma once

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "mesh/box.hpp"
#include "user_terms.hpp"

namespace lbnr {

namespace py = pybind11;

void bind_layout(py::module_& module);
void bind_kernel(py::module_& module);
void bind_mesh(py::module_& module);

// From mappings whose keys are the names of the members. Those that are left out keep their values.
GridSettings grid_from(const py::dict& given);
Run run_from(const py::dict& grid, const py::dict& scheme, const py::dict& equations, Ranks ranks);

// The functions in capsules from lbnr/terms.pxd.
SlicingTerm slicing_term(const py::capsule& capsule);
MatterTerm matter_term(const py::capsule& capsule);

// Calls `run` without the GIL, then raises the first Python exception that any thread met.
void run_user_code(const std::function<void(const ThreadScope&)>& run);

}  // namespace lbnr

// In Python a Span is the pair (begin, end).
template <>
struct pybind11::detail::type_caster<lbnr::Span> {
  using Pair = std::pair<lbnr::Index, lbnr::Index>;
  PYBIND11_TYPE_CASTER(lbnr::Span, const_name("Span"));

  bool load(handle source, bool convert) {
    make_caster<Pair> pair;
    if (!pair.load(source, convert)) return false;
    std::tie(value.begin, value.end) = cast_op<Pair>(std::move(pair));
    return true;
  }
  static handle cast(const lbnr::Span& span, return_value_policy, handle) {
    const auto tuple = [](lbnr::Index i) { return make_tuple(i[0], i[1], i[2]); };
    return make_tuple(tuple(span.begin), tuple(span.end)).release();
  }
};
