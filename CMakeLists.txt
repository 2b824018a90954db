cmake_minimum_required(VERSION 3.18...3.30)
project(gpuemd LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM")
  message(FATAL_ERROR "gpuemd's kernels use the vector types of GCC and clang, and the compiler here "
    "is ${CMAKE_CXX_COMPILER_ID}. Install a wheel, or set CXX to g++ or clang++. On Windows, add "
    "\"C++ Clang tools\" to Visual Studio.")
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# nanobind uses stderr, and for the stable ABI neither Python.h nor clang's library declares that.
if(NOT MSVC)
  add_compile_options("SHELL:-include stdio.h")
endif()

# A module for each instruction set, chosen at import. In one shared module the linker could give
# the baseline kernels an inline function that was compiled for AVX2.
#
# A wheel's modules each hold their own copy of the C++ library. NB_DOMAIN keeps one module from
# handling the exceptions of another, whose types it would not know.
function(add_kernels name)
  nanobind_add_module(${name} NOMINSIZE STABLE_ABI NB_DOMAIN ${name}
    kernels/cpu/batch.cpp kernels/cpu/bindings.cpp)
  set(flags -O3 -ffp-contract=fast -fno-math-errno -fno-trapping-math ${ARGN})
  if(MSVC)  # clang-cl takes clang's flags only with this prefix
    list(TRANSFORM flags PREPEND /clang:)
  endif()
  target_include_directories(${name} PRIVATE kernels)
  target_compile_definitions(${name} PRIVATE GPUEMD_MODULE=${name})
  target_compile_options(${name} PRIVATE ${flags})
  target_link_libraries(${name} PRIVATE Threads::Threads)
  install(TARGETS ${name} LIBRARY DESTINATION gpuemd/backends)
endfunction()

add_kernels(_cpu_baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(avx2 -mavx2 -mfma -mbmi -mbmi2 -mpopcnt)  # GCC takes popcnt as implied, and zig does not
  # Skylake and Cascade Lake decode a loop anew on every turn if a jump in it touches such a boundary.
  set(align_jumps -mbranches-within-32B-boundaries)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    set(align_jumps -Wa,${align_jumps})
  endif()
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(${align_jumps} CAN_ALIGN_JUMPS)
  if(CAN_ALIGN_JUMPS)
    list(APPEND avx2 ${align_jumps})
  endif()
  add_kernels(_cpu_avx2 ${avx2})
  add_kernels(_cpu_avx512 ${avx2} -mavx512f -mavx512dq -mavx512vl)
endif()

# nanobind's own files compile several times faster as one.
foreach(library nanobind-static nanobind-static-abi3)
  if(TARGET ${library})
    set_target_properties(${library} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endforeach()

# See gpuemd/_shipped.py. An editable install reads these from the checkout.
if(NOT SKBUILD_STATE STREQUAL "editable")
  install(DIRECTORY workflows cluster DESTINATION gpuemd/_files FILES_MATCHING PATTERN "*.toml")
  install(DIRECTORY kernels/common kernels/cuda DESTINATION gpuemd/_files/kernels)
endif()
