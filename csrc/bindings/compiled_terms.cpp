// Gauge and matter functions that run inside the kernel's loop over cells.
#include <cstring>
#include <optional>

#include "bindings/bindings.hpp"

namespace lbnr {
namespace {

template <class Function>
Function unwrap(const py::capsule& capsule, const char* kind) {
  const std::string name = std::string("lbnr.") + kind + ".1";
  if (!capsule.name() || name != capsule.name())
    throw py::type_error(std::string("this compiled function was not made by lbnr.terms.") + kind);
  return reinterpret_cast<Function>(capsule.get_pointer());
}

class HoldGil {
 public:
  ~HoldGil() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_ = PyGILState_Ensure();
};

bool exception_pending() {
  const HoldGil gil;
  return PyErr_Occurred() != nullptr;
}

}  // namespace

SlicingTerm slicing_term(const py::capsule& capsule) {
  const auto function = unwrap<double (*)(const Point*)>(capsule, "slicing");
  return [function](const Point& point, double& q) {
    q = function(&point);
    return q != -1 || !exception_pending();
  };
}

MatterTerm matter_term(const py::capsule& capsule) {
  const auto function = unwrap<int (*)(const Point*, StressEnergy*)>(capsule, "matter");
  return [function](const Point& point, StressEnergy& matter) {
    return function(&point, &matter) != -1 || !exception_pending();
  };
}

void run_user_code(const std::function<void(const ThreadScope&)>& run) {
  std::optional<py::error_already_set> error;
  // An exception lives in its thread's Python state, so each thread keeps one for the whole loop.
  const ThreadScope scope = [&](const std::function<void()>& work) {
    const HoldGil gil;
    {
      const py::gil_scoped_release release;
      work();
    }
    if (!PyErr_Occurred()) return;
    py::error_already_set own;
    if (!error) error = std::move(own);
  };
  {
    const py::gil_scoped_release release;
    run(scope);
  }
  if (error) throw *error;
}

}  // namespace lbnr
