cmake_minimum_required(VERSION 3.18...3.30)
project(gpuemd LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# A module for each instruction set, chosen at import. In one shared module the linker could give
# the baseline kernels an inline function that was compiled for AVX2.
function(add_kernels name)
  nanobind_add_module(${name} NOMINSIZE kernels/cpu/bindings.cpp kernels/cpu/batch.cpp)
  target_include_directories(${name} PRIVATE kernels)
  target_compile_definitions(${name} PRIVATE GPUEMD_MODULE=${name})
  target_compile_options(${name} PRIVATE -ffp-contract=fast -fno-math-errno -fno-trapping-math ${ARGN})
  target_link_libraries(${name} PRIVATE Threads::Threads)
  install(TARGETS ${name} LIBRARY DESTINATION gpuemd/backends)
endfunction()

add_kernels(_cpu_baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(avx2 -mavx2 -mfma -mbmi -mbmi2)
  # Skylake and Cascade Lake decode a loop anew on every turn if a jump in it touches such a boundary.
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries CAN_ALIGN_JUMPS)
  if(CAN_ALIGN_JUMPS)
    list(APPEND avx2 -Wa,-mbranches-within-32B-boundaries)
  endif()
  add_kernels(_cpu_avx2 ${avx2})
  add_kernels(_cpu_avx512 ${avx2} -mavx512f -mavx512dq -mavx512vl)
endif()

# See gpuemd/_shipped.py. An editable install reads these from the checkout.
if(NOT SKBUILD_STATE STREQUAL "editable")
  install(DIRECTORY workflows cluster DESTINATION gpuemd/_files FILES_MATCHING PATTERN "*.toml")
  install(DIRECTORY kernels/common kernels/cuda DESTINATION gpuemd/_files/kernels)
endif()
