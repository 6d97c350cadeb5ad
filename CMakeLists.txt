cmake_minimum_required(VERSION 3.24)
project(lbnr LANGUAGES CXX)

option(LBNR_WERROR "Treat compiler warnings as errors" OFF)
set(LBNR_KERNELS portable CACHE STRING "The kernels to build, which setup.py chooses")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# Apple's compiler has OpenMP but no library for it, and Homebrew keeps libomp off the search path.
if(APPLE AND NOT DEFINED OpenMP_ROOT AND NOT DEFINED ENV{OpenMP_ROOT})
  execute_process(COMMAND brew --prefix libomp
    OUTPUT_VARIABLE OpenMP_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
find_package(OpenMP COMPONENTS CXX)
add_library(threads INTERFACE)
if(OpenMP_CXX_FOUND)
  target_link_libraries(threads INTERFACE OpenMP::OpenMP_CXX)
else()
  message(WARNING
    "The compiler has no OpenMP, so lbnr will use one thread. For more, install libomp "
    "(macOS: brew install libomp; Debian or Ubuntu: apt install libomp-dev) or set CXX=g++, "
    "and then install lbnr again.")
  target_compile_options(threads INTERFACE -Wno-unknown-pragmas)
endif()

include_directories(csrc)
add_compile_options(-Wall -Wextra $<$<BOOL:${LBNR_WERROR}>:-Werror>)

pybind11_add_module(_processor csrc/bindings/processor.cpp)

# These do not depend on the instruction set, so they are compiled once for all the kernels.
file(GLOB mesh_sources CONFIGURE_DEPENDS csrc/memory.cpp csrc/mesh/*.cpp)
add_library(mesh OBJECT ${mesh_sources})
target_compile_options(mesh PRIVATE -O2)
file(GLOB binding_sources CONFIGURE_DEPENDS csrc/bindings/*.cpp)
list(FILTER binding_sources EXCLUDE REGEX "/(module|processor)\\.cpp$")
add_library(bindings OBJECT ${binding_sources})
set_target_properties(mesh bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(bindings PUBLIC pybind11::module threads)
target_compile_options(bindings PRIVATE -O1 $<$<CXX_COMPILER_ID:GNU>:-fno-semantic-interposition>)

file(GLOB kernel_sources CONFIGURE_DEPENDS
  csrc/grid/*.cpp csrc/lattice/*.cpp csrc/faces/*.cpp csrc/paper/*.cpp csrc/solver/*.cpp
  csrc/fluid/*.cpp)

# Small files spend most of their time on the headers, so they are compiled together. Those of one
# group do not call each other's hot loops, which would then be inlined many times over.
function(compile_together group pattern)
  list(FILTER kernel_sources INCLUDE REGEX "/(${pattern})\\.cpp$")
  set_source_files_properties(${kernel_sources} PROPERTIES UNITY_GROUP ${group})
endfunction()
compile_together(storage "grid/[^/]*|filter_weights|scheme|populations|history|distributions|radiative|sharpening|inflow|mode_damping|time_filter|prolongation|restriction|patches")
compile_together(step "collision|builder|sweep|filter|transfers")
compile_together(stages "over_relaxed|coarse|solver")
compile_together(fluid "fluid/[^/]*")

# A kernel of `real` numbers, whose Packs hold this many bytes. Further arguments are its flags.
function(add_kernel name real bytes)
  if(real STREQUAL "float")
    list(FILTER kernel_sources EXCLUDE REGEX "/(bgk|bona_masso)\\.cpp$")
  endif()
  add_library(core_${name} OBJECT ${kernel_sources})
  target_link_libraries(core_${name} PUBLIC threads)
  set_target_properties(core_${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_compile_definitions(core_${name} PRIVATE LBNR_REAL=${real} LBNR_PACK_BYTES=${bytes})
  # None of these flags lets the compiler assume that NaN or infinity is absent.
  target_compile_options(core_${name} PRIVATE
    -fno-math-errno -fno-trapping-math -fno-signed-zeros -ffp-contract=fast ${ARGN})
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # The physics has far more live values than registers, in structs that must not be copied whole.
    target_compile_options(core_${name} PRIVATE
      -fschedule-insns -fsched-pressure --param=sra-max-scalarization-size-Ospeed=8192)
  endif()
  pybind11_add_module(_kernel_${name} csrc/bindings/module.cpp)
  target_compile_definitions(_kernel_${name} PRIVATE LBNR_INITIALISE=PyInit__kernel_${name})
  target_link_libraries(_kernel_${name} PRIVATE core_${name} mesh bindings)
endfunction()

set(portable 16)
set(avx2 32 -mavx2 -mfma)
set(avx512 64 -mavx512f -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
foreach(kernel IN LISTS LBNR_KERNELS)
  if(kernel MATCHES "^(.*)_single$")
    add_kernel(${kernel} float ${${CMAKE_MATCH_1}})
  else()
    add_kernel(${kernel} double ${${kernel}})
  endif()
endforeach()
