// Checks what crosses from Python, and releases the GIL for the work.
#pragma once

#include <pybind11/numpy.h>

#include <cstdint>
#include <thread>

#include "bindings/bindings.hpp"

namespace lbnr {

using Array = py::array_t<double>;

// What a mesh and its kernels share. Only Python's objects hold it, so it ends with the GIL held.
class Session {
 public:
  // `link` is None in a serial run.
  explicit Session(py::object own_link) : link(std::move(own_link)) {}

  // A second Python thread must not enter while the GIL is released. The same one may, since a
  // user's function reads the fields in the middle of a burst.
  template <class Work>
  auto exclusively(Work work) {
    if (depth_ > 0 && owner_ != std::this_thread::get_id())
      throw std::runtime_error("this simulation is in use by another thread");
    owner_ = std::this_thread::get_id();
    struct Leave {
      int& depth;
      ~Leave() { --depth; }
    } leave{++depth_};
    return work();
  }

  template <class Work>
  auto released(Work work) {
    return exclusively([&] {
      const py::gil_scoped_release release;
      return work();
    });
  }

  const py::object link;

 private:
  std::thread::id owner_;
  int depth_ = 0;
};

// On a rank outside its box's team it has no cells: it does nothing, and gives empty arrays.
class BoundKernel {
 public:
  // `sample` is any kernel of the run, which knows the names of the fields.
  BoundKernel(const Run& run, const Box& box, const Kernel& sample,
              std::shared_ptr<Session> session)
      : arrays(box.kernel ? box.kernel->arrays()
                          : needs_of(run, box.level, box.team, box.team.ranks.front()).arrays),
        fields(sample.fields()),
        observables(sample.observables()),
        session_(std::move(session)),
        kernel_(box.kernel),
        ghosts_(kernel_ ? readable_ghosts(run.layout.order) : 0) {
    if (kernel_) block_ = box.share().within(box.share());
  }

  const std::vector<std::string> arrays, fields;
  const Observables observables;

  Window block(bool with_ghosts = false) const {
    const int margin = with_ghosts * ghosts_;
    return {{-margin, -margin, -margin},
            {block_.end[0] + margin, block_.end[1] + margin, block_.end[2] + margin}};
  }
  // Any thread may ask. It is −1 once the box has moved on.
  long long iteration() const {
    return !kernel_ ? 0 : kernel_->retired() ? -1 : kernel_->iteration();
  }

  // With the GIL held.
  template <class Work>
  void use(Work work) {
    if (!kernel_) return;
    session_->exclusively([&] {
      if (kernel_->retired()) throw std::runtime_error("this box has moved on");
      work(*kernel_);
    });
  }

  template <class Work>
  void run(Work work) {
    use([&](Kernel& kernel) {
      const py::gil_scoped_release release;
      work(kernel);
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

  static StridedInput input(const Array& array, PerAxis<int> shape) {
    StridedInput view{array.data(), {}};
    if (array.ndim() != 3) throw py::value_error("the array must have three axes");
    std::uintptr_t alignment = reinterpret_cast<std::uintptr_t>(array.data());
    for (int k = 0; k < 3; ++k) {
      if (array.shape(k) != shape[k]) throw py::value_error("the array does not fit the grid");
      view.strides[k] = array.strides(k) / py::ssize_t(sizeof(double));
      if (array.shape(k) > 1) alignment |= array.strides(k);
    }
    if (alignment % sizeof(double)) throw py::value_error("the array is not aligned");
    return view;
  }

 private:
  std::shared_ptr<Session> session_;
  std::shared_ptr<Kernel> kernel_;
  Window block_{};
  int ghosts_;
};

}  // namespace lbnr
