// Checks what crosses from Python, and releases the GIL for the work.
#pragma once

#include <pybind11/numpy.h>

#include <cstdint>

#include "kernel.hpp"

namespace lbnr {

namespace py = pybind11;
using Array = py::array_t<double>;

class BoundKernel {
 public:
  // `exchange` and `any` are None in a serial run.
  BoundKernel(const py::dict& grid, const py::dict& scheme, const py::dict& equations,
              py::object exchange, py::object any);

  Kernel& kernel() const { return *kernel_; }
  int field_count() const { return field_count_; }
  int ghosts() const { return ghosts_; }
  Window block(int margin = 0) const {
    return {{-margin, -margin, -margin},
            {block_.end[0] + margin, block_.end[1] + margin, block_.end[2] + margin}};
  }

  // One call at a time: a second Python thread must not enter while the GIL is released.
  template <class Work>
  void exclusively(Work work) {
    if (busy_) throw std::runtime_error("this simulation is in use by another thread");
    busy_ = true;
    struct Free {
      bool& busy;
      ~Free() { busy = false; }
    } free{busy_};
    work();
  }

  template <class Work>
  void run(Work work) {
    exclusively([&] {
      const py::gil_scoped_release release;
      work(*kernel_);
    });
  }

  template <class Fill>
  Array output(int components, Window window, Fill fill) {
    std::vector<py::ssize_t> shape{components};
    for (int k = 0; k < 3; ++k) {
      if (window.begin[k] < -ghosts_ || window.end[k] > block_.end[k] + ghosts_ ||
          window.end[k] < window.begin[k])
        throw py::value_error("the window reaches beyond the block's ghost cells");
      shape.push_back(window.end[k] - window.begin[k]);
    }
    Array array(shape);
    double* out = array.mutable_data();
    if (array.size() > 0) run([&](Kernel& kernel) { fill(kernel, out); });
    return array;
  }

  StridedInput input(const Array& array) const {
    StridedInput view{array.data(), {}};
    if (array.ndim() != 3) throw py::value_error("the array must have three axes");
    std::uintptr_t alignment = reinterpret_cast<std::uintptr_t>(array.data());
    for (int k = 0; k < 3; ++k) {
      if (array.shape(k) != block_.end[k]) throw py::value_error("the array does not fit the grid");
      view.strides[k] = array.strides(k) / py::ssize_t(sizeof(double));
      if (array.shape(k) > 1) alignment |= array.strides(k);
    }
    if (alignment % sizeof(double)) throw py::value_error("the array is not aligned");
    return view;
  }

 private:
  Neighbours neighbours() {
    if (exchange_.is_none()) return {};
    return {[this](int axis, void* low, void* high, std::size_t bytes) {
              const py::gil_scoped_acquire gil;
              const auto view = [&](void* data) {
                return py::array_t<std::uint8_t>(bytes, static_cast<std::uint8_t*>(data),
                                                 py::none());
              };
              exchange_(axis, view(low), view(high));
            },
            [this](bool here) {
              const py::gil_scoped_acquire gil;
              return any_(int(here)).cast<int>() != 0;
            }};
  }

  py::object exchange_, any_;
  Window block_{};
  int ghosts_ = 0, field_count_ = 0;
  std::unique_ptr<Kernel> kernel_;
  bool busy_ = false;
};

void bind_transfers(py::class_<BoundKernel>& kernel);

}  // namespace lbnr
