// Tells which kernels this processor can run, before any of them is loaded. It also has the
// constants that Python needs without a kernel.
#include <Python.h>

#include <utility>

#include "constants.hpp"

namespace {

PyObject* instruction_sets(PyObject*, PyObject*) {
#if defined(__x86_64__)
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl"))
    return Py_BuildValue("(sss)", "avx512", "avx2", "portable");
  if (avx2) return Py_BuildValue("(ss)", "avx2", "portable");
#endif
  return Py_BuildValue("(s)", "portable");
}

PyMethodDef methods[] = {{"instruction_sets", instruction_sets, METH_NOARGS, nullptr}, {}};
PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_processor", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__processor() {
  const std::pair<const char*, int> constants[] = {{"TABLE_GHOSTS", lbnr::kTableGhosts},
                                                   {"RADIATIVE_CELLS", lbnr::kRadiativeCells},
                                                   {"DRIVEN_CELLS", lbnr::kDrivenCells}};
  PyObject* module = PyModule_Create(&definition);
  for (const auto& [name, value] : constants)
    if (module && PyModule_AddIntConstant(module, name, value) < 0) Py_CLEAR(module);
  return module;
}
