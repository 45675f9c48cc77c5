# Builds gpulp._native. Without a suitable compiler it builds nothing, and gpulp runs on NumPy.
cmake_minimum_required(VERSION 3.26...3.30)
project(gpulp LANGUAGES NONE)

# CuPy compiles these for the GPU at run time.
install(DIRECTORY cuda small DESTINATION gpulp/_kernels)

include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  find_package(Python 3.11 COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
endif()
# The kernels use the vector extensions of GCC and Clang.
if(MSVC OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR NOT Python_Development.Module_FOUND)
  message(WARNING "No GCC or Clang with Python headers: gpulp is built without its CPU kernels.")
  return()
endif()

set(CMAKE_CXX_STANDARD 17)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)
# From Python 3.12 on, one binary serves all later versions.
nanobind_add_module(_native NOMINSIZE STABLE_ABI
  cpu/module.cpp cpu/formula.cpp cpu/splitting.cpp simplex/module.cpp
  network/module.cpp files/lp.cpp files/mps.cpp)
target_link_libraries(_native PRIVATE Threads::Threads)

# One copy of the kernels for each instruction set; module.cpp chooses at run time.
function(add_instruction_set name lanes)
  add_library(${name} OBJECT cpu/instruction_set.cpp)
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  target_compile_definitions(${name} PRIVATE GPULP_TABLE=${name} GPULP_LANES=${lanes})
  target_compile_options(${name} PRIVATE -O3 -fno-math-errno -ffp-contract=fast ${ARGN})
  target_link_libraries(_native PRIVATE ${name})
endfunction()

add_instruction_set(baseline 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_instruction_set(avx2 4 -mavx2 -mfma)
  add_instruction_set(avx512 8 -mavx512f -mavx512dq -mfma)
  target_compile_definitions(_native PRIVATE GPULP_X86)
endif()

install(TARGETS _native LIBRARY DESTINATION gpulp)
