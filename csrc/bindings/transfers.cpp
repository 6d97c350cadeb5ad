// Binds the transfers between levels. Every window and array is checked against the block.
#include <pybind11/stl.h>

#include "bindings/bound_kernel.hpp"

namespace py = pybind11;

namespace lbnr {
namespace {

FieldArray fields_of(const BoundKernel& self, py::array array, PerAxis<int> shape) {
  if (!py::isinstance<Array>(array) || array.ndim() != 4 || !array.writeable())
    throw py::value_error("the fields must be a writeable float64 array with four axes");
  FieldArray view{static_cast<double*>(array.mutable_data()), {}, {}};
  std::uintptr_t alignment = reinterpret_cast<std::uintptr_t>(view.data);
  for (int k = -1; k < 3; ++k) {
    if (array.shape(k + 1) != (k < 0 ? self.field_count() : shape[k]))
      throw py::value_error("the fields do not fit their window");
    (k < 0 ? view.field_stride : view.strides[k]) =
        array.strides(k + 1) / py::ssize_t(sizeof(double));
    alignment |= array.strides(k + 1);
  }
  if (alignment % sizeof(double)) throw py::value_error("the array is not aligned");
  return view;
}

// The number of cells, `step` apart, along each axis of a window.
PerAxis<int> shape_of(const BoundKernel& self, Window window, int step = 1) {
  PerAxis<int> shape;
  for (int k = 0; k < 3; ++k) {
    if (window.begin[k] < 0 || window.end[k] <= window.begin[k] ||
        window.end[k] > self.block().end[k])
      throw py::value_error("the window is empty, or reaches beyond the block");
    shape[k] = (window.end[k] - window.begin[k] + step - 1) / step;
  }
  return shape;
}

template <class Work>
void transfer(BoundKernel& self, Work work) {
  self.run([&](Kernel& kernel) { work(kernel.transfers()); });
}

}  // namespace

void bind_transfers(py::class_<BoundKernel>& kernel) {
  using Index = PerAxis<int>;
  kernel
      .def("set_coarse",
           [](BoundKernel& self, const std::vector<py::array>& patches,
              std::vector<double> weights) {
             if (patches.empty() || patches.size() != weights.size())
               throw py::value_error("each patch needs one weight");
             Index shape;
             transfer(self, [&](Transfers& to) { shape = to.patch_shape(); });
             std::vector<FieldArray> views;
             for (const py::array& patch : patches) views.push_back(fields_of(self, patch, shape));
             transfer(self, [&](Transfers& to) { to.set_coarse(views, weights); });
           })
      .def("prolong",
           [](BoundKernel& self) { transfer(self, [](Transfers& to) { to.prolong(); }); })
      .def("refill_ghosts",
           [](BoundKernel& self) { transfer(self, [](Transfers& to) { to.refill_ghosts(); }); })
      .def("set_cores",
           [](BoundKernel& self, std::vector<PerAxis<double>> centres, double radius) {
             if (!(radius > 0)) throw py::value_error("a core's radius must be positive");
             transfer(self, [&](Transfers& to) { to.set_cores({centres, radius}); });
           })
      .def("restrict",
           [](BoundKernel& self, Index begin, Index end, py::array out) {
             const FieldArray view = fields_of(self, out, shape_of(self, {begin, end}, 2));
             transfer(self, [&](Transfers& from) { from.restrict({begin, end}, view); });
           })
      .def("read_fields",
           [](BoundKernel& self, Index begin, Index end, unsigned flips, py::array out) {
             const FieldArray view = fields_of(self, out, shape_of(self, {begin, end}));
             transfer(self, [&](Transfers& from) { from.read_fields({begin, end}, flips, view); });
           })
      .def("write_fields", [](BoundKernel& self, Index begin, Index end, unsigned flips,
                              py::array in, bool adopt) {
        const FieldArray view = fields_of(self, in, shape_of(self, {begin, end}));
        transfer(self, [&](Transfers& to) { to.write_fields({begin, end}, flips, view, adopt); });
      });
}

}  // namespace lbnr
