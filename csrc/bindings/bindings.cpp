#include "bindings/bindings.hpp"

#include <pybind11/stl.h>

#include "bindings/bound_kernel.hpp"
#include "grid/threads.hpp"

namespace lbnr {
namespace {

template <class T>
T get(const py::handle& settings, const char* key) {
  return settings[key].cast<T>();
}

GridSettings grid_from(const py::dict& given) {
  GridSettings grid{{},
                    get<PerAxis<int>>(given, "memory_order"),
                    get<double>(given, "spacing"),
                    get<double>(given, "falloff")};
  for (int k = 0; k < 3; ++k) {
    const py::object axis = given["axes"][py::int_(k)];
    const auto table = [&](const char* key) { return get<std::vector<double>>(axis, key); };
    grid.axes[k] = {get<int>(axis, "cells"),     get<std::array<Face, 2>>(axis, "faces"),
                    table("position"),           table("jacobian"),
                    table("jacobian_slope"),     table("outward"),
                    table("radiative"),          table("sponge"),
                    get<bool>(axis, "odd_start")};
  }
  return grid;
}

SchemeSettings scheme_from(const py::dict& given) {
  return {get<Lattice>(given, "lattice"),
          get<double>(given, "courant"),
          get<double>(given, "tau"),
          get<double>(given, "dissipation"),
          get<double>(given, "damping"),
          get<bool>(given, "phase_correction"),
          get<int>(given, "order"),
          get<int>(given, "rebuild_every"),
          get<bool>(given, "extrapolate_sources")};
}

EquationSettings equations_from(const py::dict& given) {
  return {.formulation = get<std::string>(given, "formulation"),
          .einstein_system = get<bool>(given, "einstein_system"),
          .damping = get<double>(given, "damping"),
          .slicing = get<std::array<double, 3>>(given, "slicing"),
          .slow_start = get<double>(given, "slow_start"),
          .start_time = get<double>(given, "start_time"),
          .external_slicing = get<bool>(given, "external_slicing"),
          .held_lapse = get<bool>(given, "held_lapse"),
          .shift = get<bool>(given, "shift"),
          .gamma_driver = get<bool>(given, "gamma_driver"),
          .relative_driver = get<bool>(given, "relative_driver"),
          .shift_damping = get<double>(given, "shift_damping"),
          .driver_delay = get<std::optional<double>>(given, "driver_delay"),
          .external_matter = get<bool>(given, "external_matter"),
          .scalar = get<bool>(given, "scalar"),
          .scalar_densitised = get<bool>(given, "scalar_densitised"),
          .scalar_mass = get<double>(given, "scalar_mass"),
          .external_potential = get<bool>(given, "external_potential")};
}

template <class... Arguments>
auto released(void (Kernel::*method)(Arguments...)) {
  return [method](BoundKernel& self, Arguments... arguments) {
    self.run([&](Kernel& kernel) { (kernel.*method)(arguments...); });
  };
}

auto reader(void (Kernel::*method)(double*), int components, bool with_ghosts = false) {
  return [=](BoundKernel& self) {
    return self.output(components, self.block(with_ghosts ? self.ghosts() : 0),
                       [&](Kernel& kernel, double* out) { (kernel.*method)(out); });
  };
}

template <class Key>
auto writer(void (Kernel::*method)(Key, StridedInput)) {
  return [method](BoundKernel& self, Key key, const Array& array) {
    const StridedInput input = self.input(array);
    self.run([&](Kernel& kernel) { (kernel.*method)(key, input); });
  };
}

template <class Term>
auto evaluator(void (Kernel::*method)(const Term&, double, const ThreadScope&),
               Term (*unwrap)(const py::capsule&)) {
  return [=](BoundKernel& self, const py::capsule& capsule, double time) {
    const Term term = unwrap(capsule);
    self.exclusively([&] {
      run_user_code([&](const ThreadScope& scope) { (self.kernel().*method)(term, time, scope); });
    });
  };
}

void bind_kernel(py::module_& module) {
  py::class_<BoundKernel> kernel_class(module, "Kernel", py::module_local());
  bind_transfers(kernel_class);
  kernel_class.def(py::init<py::dict, py::dict, py::dict, py::object, py::object>())
      .def("write_adm", writer(&Kernel::write_adm))
      .def("convert_adm", released(&Kernel::convert_adm))
      .def("start", released(&Kernel::start))
      .def("arrays", [](BoundKernel& self) { return self.kernel().arrays(); })
      .def("read",
           [](BoundKernel& self, const std::string& name) {
             return self.output(1, self.block(),
                                [&](Kernel& kernel, double* out) { kernel.read(name, out); });
           })
      .def("write", writer(&Kernel::write))
      .def("resume", released(&Kernel::resume))
      .def("step", released(&Kernel::step))
      .def("retake_moments", released(&Kernel::retake_moments))
      .def("iteration", [](BoundKernel& self) { return self.kernel().iteration(); })
      .def("failed", [](BoundKernel& self) { return self.kernel().failed(); })
      .def("failure",
           [](BoundKernel& self) -> py::object {
             const auto failure = self.kernel().failure();
             if (!failure) return py::none();
             return py::make_tuple(failure->cell, failure->finite);
           })
      .def("evaluate_slicing", evaluator(&Kernel::evaluate_slicing, slicing_term))
      .def("evaluate_matter", evaluator(&Kernel::evaluate_matter, matter_term))
      .def("evaluate_fluid",
           [](BoundKernel& self, double w, double density) {
             self.run([&](Kernel& kernel) {
               kernel.evaluate_matter(perfect_fluid(w, density), 0, [](auto& work) { work(); });
             });
           })
      .def("share_external", released(&Kernel::share_external))
      .def("read_adm",
           [](BoundKernel& self, int first, int count, PerAxis<int> begin, PerAxis<int> end) {
             if (first < 0 || count < 0 || count > adm::kCount - first)
               throw py::value_error("there are no such ADM components");
             return self.output(count, {begin, end}, [&](Kernel& kernel, double* out) {
               kernel.read_adm(first, count, {begin, end}, out);
             });
           })
      .def("read_matter", reader(&Kernel::read_matter, kMatterComponents))
      .def("read_constraints", reader(&Kernel::read_constraints, kConstraintComponents))
      .def("read_weyl", reader(&Kernel::read_weyl, kWeylComponents, true))
      .def("fields", [](BoundKernel& self) { return self.kernel().fields(); })
      .def("read_terms",
           [](BoundKernel& self) {
             return reader(&Kernel::read_terms, 4 * int(self.kernel().fields().size()))(self);
           })
      .def("fastest_speed", [](BoundKernel& self, double shift_weight) {
        double speed = 0;
        self.run([&](Kernel& kernel) { speed = kernel.fastest_speed(shift_weight); });
        return speed;
      });
}

}  // namespace

BoundKernel::BoundKernel(const py::dict& grid, const py::dict& scheme, const py::dict& equations,
                         py::object exchange, py::object any)
    : exchange_(std::move(exchange)), any_(std::move(any)) {
  const GridSettings settings = grid_from(grid);
  for (int k = 0; k < 3; ++k) block_.end[k] = settings.axes[k].cells;
  ghosts_ = readable_ghosts(get<int>(scheme, "order"));
  kernel_ = make_kernel(settings, scheme_from(scheme), equations_from(equations), neighbours());
  field_count_ = int(kernel_->fields().size());
}

void bind(py::module_& module) {
  py::enum_<Face>(module, "Face", py::module_local())
      .value("periodic", Face::kPeriodic)
      .value("reflecting", Face::kReflecting)
      .value("rotating", Face::kRotating)
      .value("radiative", Face::kRadiative)
      .value("coarse", Face::kCoarse)
      .value("remote", Face::kRemote);
  py::enum_<Lattice>(module, "Lattice", py::module_local())
      .value("D3Q6", Lattice::kD3Q6)
      .value("D2Q9", Lattice::kD2Q9)
      .value("D3Q19", Lattice::kD3Q19);
  module.def("threads", &max_threads);
  // A forked child has none of the parent's threads, and would wait for them for ever.
  module.def("release_threads", &release_threads);
  module.def("set_threads", &set_max_threads);
  module.attr("HAS_OPENMP") = kHasOpenMP;
  module.attr("TABLE_GHOSTS") = kTableGhosts;
  bind_kernel(module);
}

}  // namespace lbnr

PYBIND11_MODULE(_kernel, module) { lbnr::bind(module); }

PyObject* initialise_kernel_module() { return PyInit__kernel(); }
