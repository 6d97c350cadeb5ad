// Compiled once for each instruction set. Separate modules keep the linker from mixing their code.
#include "bindings/bindings.hpp"

#define LBNR_DEFINE_MODULE(name, variable) PYBIND11_MODULE(name, variable)

LBNR_DEFINE_MODULE(LBNR_MODULE, module) { lbnr::bind(module); }
