#include "bindings/bindings.hpp"

#include "grid/threads.hpp"

namespace lbnr {

void bind(py::module_& module) {
  py::enum_<Face>(module, "Face", py::module_local())
      .value("periodic", Face::kPeriodic)
      .value("reflecting", Face::kReflecting)
      .value("rotating", Face::kRotating)
      .value("radiative", Face::kRadiative)
      .value("coarse", Face::kCoarse);
  py::enum_<Lattice>(module, "Lattice", py::module_local())
      .value("D3Q6", Lattice::kD3Q6)
      .value("D2Q9", Lattice::kD2Q9)
      .value("D3Q19", Lattice::kD3Q19);
  module.def("threads", &max_threads);
  // A forked child has none of the parent's threads, and would wait for them for ever.
  module.def("release_threads", &release_threads);
  module.def("set_threads", &set_max_threads);
  module.attr("HAS_OPENMP") = kHasOpenMP;
  module.def("fewest_cells_of_rank", &fewest_cells_of_rank);
  bind_layout(module);
  bind_kernel(module);
  bind_mesh(module);
}

}  // namespace lbnr

PYBIND11_MODULE(_kernel, module) { lbnr::bind(module); }

PyObject* initialise_kernel_module() { return PyInit__kernel(); }
