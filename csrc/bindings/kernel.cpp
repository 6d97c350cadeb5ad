// Binds one rank's part of a box. Only the mesh steps it.
#include "bindings/bound_kernel.hpp"

namespace lbnr {
namespace {

template <class... Arguments>
auto released(void (Kernel::*method)(Arguments...)) {
  return [method](BoundKernel& self, Arguments... arguments) {
    self.run([&](Kernel& kernel) { (kernel.*method)(arguments...); });
  };
}

auto reader(void (Kernel::*method)(double*), int components, bool with_ghosts = false) {
  return [=](BoundKernel& self) {
    return self.output(components, self.block(with_ghosts),
                       [&](Kernel& kernel, double* out) { (kernel.*method)(out); });
  };
}

template <class Key>
auto writer(void (Kernel::*method)(Key, StridedInput)) {
  return [method](BoundKernel& self, Key key, const Array& array) {
    const StridedInput input = self.input(array, self.block().end);
    self.run([&](Kernel& kernel) { (kernel.*method)(key, input); });
  };
}

template <class Term>
auto evaluator(void (Kernel::*method)(const Term&, double, const ThreadScope&),
               Term (*unwrap)(const py::capsule&)) {
  return [=](BoundKernel& self, const py::capsule& capsule, double time) {
    const Term term = unwrap(capsule);
    self.use([&](Kernel& kernel) {
      run_user_code([&](const ThreadScope& scope) { (kernel.*method)(term, time, scope); });
    });
  };
}

// What `find` gives, or its empty value on a rank without cells.
template <class Find>
auto asked(BoundKernel& self, Find find) {
  std::invoke_result_t<Find, Kernel&> answer{};
  self.use([&](Kernel& kernel) { answer = find(kernel); });
  return answer;
}

PerAxis<int> patch_shape(BoundKernel& self) {
  return asked(self, [](Kernel& kernel) { return kernel.transfers().patch_shape(); });
}

void bind_patches(py::class_<BoundKernel>& kernel_class) {
  kernel_class
      .def("patch_iterations",
           [](BoundKernel& self) {
             return asked(self,
                          [](Kernel& kernel) { return kernel.transfers().patch_iterations(); });
           })
      .def(
          "read_patch",
          [](BoundKernel& self, long long iteration, int field) {
            Array array(patch_shape(self));
            double* out = array.mutable_data();
            self.run([&](Kernel& kernel) { kernel.transfers().read_patch(iteration, field, out); });
            return array;
          })
      .def("write_patch",
           [](BoundKernel& self, long long iteration, int field, const Array& array) {
             const StridedInput input = self.input(array, patch_shape(self));
             self.run([&](Kernel& kernel) {
               kernel.transfers().open_patch(iteration);
               kernel.transfers().write_patch(iteration, field, input);
             });
           });
}

Array read_weyl_at(BoundKernel& self,
                   const py::array_t<int, py::array::c_style | py::array::forcecast>& corners,
                   const py::array_t<double, py::array::c_style | py::array::forcecast>& weights) {
  if (corners.ndim() != 2 || weights.ndim() != 3 || corners.shape(0) != weights.shape(0) ||
      corners.shape(1) != 3 || weights.shape(1) != 3)
    throw std::invalid_argument("each point needs a corner and weights along three axes");
  const PointStencils points{corners.shape(0), int(weights.shape(2)), corners.data(),
                             weights.data()};
  Array array(std::vector<py::ssize_t>{6 + kWeylComponents, points.count});
  double* out = array.mutable_data();
  self.run([&](Kernel& kernel) { kernel.read_weyl_at(points, out); });
  return array;
}

}  // namespace

void bind_kernel(py::module_& module) {
  py::class_<BoundKernel> kernel_class(module, "Kernel", py::module_local());
  bind_patches(kernel_class);
  kernel_class.def("arrays", [](BoundKernel& self) { return self.arrays; })
      .def("fields", [](BoundKernel& self) { return self.fields; })
      .def_readonly("observables", &BoundKernel::observables)
      .def("write_adm", writer(&Kernel::write_adm))
      .def("convert_adm", released(&Kernel::convert_adm))
      .def("start", [](BoundKernel& self) { self.run([](Kernel& kernel) { kernel.start({}); }); })
      .def("read",
           [](BoundKernel& self, const std::string& name) {
             return self.output(1, self.block(),
                                [&](Kernel& kernel, double* out) { kernel.read(name, out); });
           })
      .def("write", writer(&Kernel::write))
      .def("resume", released(&Kernel::resume))
      .def("retake_moments", released(&Kernel::retake_moments))
      .def("set_cores",
           [](BoundKernel& self, const std::vector<std::array<Position, 2>>& motions,
              double radius) {
             Cores cores{{}, radius};
             for (const auto& [position, velocity] : motions)
               cores.centres.push_back({position, velocity});
             self.use([&](Kernel& kernel) { kernel.set_cores(cores); });
           })
      .def("iteration", &BoundKernel::iteration)
      .def("failure",
           [](BoundKernel& self) -> py::object {
             const auto failure = asked(self, [](Kernel& kernel) { return kernel.failure(); });
             if (!failure) return py::none();
             return py::make_tuple(failure->cell, failure->finite);
           })
      .def("evaluate_slicing", evaluator(&Kernel::evaluate_slicing, slicing_term))
      .def("evaluate_matter", evaluator(&Kernel::evaluate_matter, matter_term))
      .def("share_external", released(&Kernel::share_external))
      .def("read_field",
           [](BoundKernel& self, const std::string& name, PerAxis<int> begin,
              PerAxis<int> end) -> py::object {
             const auto found = self.observables.find(name);
             if (found == self.observables.end()) return py::none();
             const int first = found->second[0], count = found->second[1];
             return self.output(count, {begin, end}, [&](Kernel& kernel, double* out) {
               kernel.read_adm(first, count, {begin, end}, out);
             });
           })
      .def("read_matter", reader(&Kernel::read_matter, kMatterComponents))
      .def("read_constraints", reader(&Kernel::read_constraints, kConstraintComponents))
      .def("read_weyl", reader(&Kernel::read_weyl, kWeylComponents, true))
      .def("read_weyl_at", read_weyl_at)
      .def("read_terms",
           [](BoundKernel& self) {
             return reader(&Kernel::read_terms, 4 * int(self.fields.size()))(self);
           })
      .def("fastest_speed", [](BoundKernel& self, double shift_weight) {
        double speed = 0;
        self.run([&](Kernel& kernel) { speed = kernel.fastest_speed(shift_weight); });
        return speed;
      });
}

}  // namespace lbnr
