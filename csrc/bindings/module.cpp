// Gives each kernel's module its own name. Separate modules keep the linker from mixing their code.
// pybind11 is slow to compile, so the definition that they share is in bindings.cpp.
#include <Python.h>

PyObject* initialise_kernel_module();

PyMODINIT_FUNC LBNR_INITIALISE() { return initialise_kernel_module(); }
