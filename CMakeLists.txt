cmake_minimum_required(VERSION 3.22)
project(duffy_mfem LANGUAGES C CXX)

option(DUFFY_MPI "Build the hypre, METIS and MUMPS bridges where their libraries are found" ON)
option(DUFFY_HYPRE "Build the hypre bridge if hypre is found" ON)
option(DUFFY_METIS "Build the METIS bridge if METIS is found" ON)
option(DUFFY_MUMPS "Build the MUMPS bridge if MUMPS is found" ON)
option(DUFFY_WERROR "Treat warnings in our C++ as errors" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)
set(NATIVE ${CMAKE_CURRENT_SOURCE_DIR}/duffy_mfem/native)
set(DESTINATION duffy_mfem/native)
set(WARNINGS -Wall -Wextra $<$<BOOL:${DUFFY_WERROR}>:-Werror>)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

function(add_extension name source)
  nanobind_add_module(${name} NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN duffy_mfem ${NATIVE}/${source})
  target_compile_options(${name} PRIVATE ${WARNINGS})
  install(TARGETS ${name} LIBRARY DESTINATION ${DESTINATION})
endfunction()

# Each instruction set has its own module, so that no wide instruction can reach a narrower processor.
function(add_kernels isa pack_bytes)
  add_extension(_kernels_${isa} kernels/module.cpp)
  target_compile_definitions(_kernels_${isa} PRIVATE DUFFY_ISA=_kernels_${isa}
                                                     DUFFY_PACK_BYTES=${pack_bytes})
  target_compile_options(_kernels_${isa} PRIVATE -ffp-contract=fast -fno-math-errno ${ARGN})
endfunction()

add_kernels(portable 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernels(avx2 32 -mavx2 -mfma)
  add_kernels(avx512 64 -mavx512f -mavx512vl -mfma)
endif()
add_extension(_cpu cpu.cpp)
add_extension(_pool pool.cpp)
target_link_libraries(_pool PRIVATE Threads::Threads)
add_extension(_sparse sparse.cpp)

include(cmake/same_mpi.cmake)
include(cmake/bridges.cmake)
include(cmake/pymfem.cmake)

# For development, Python reads the package from the checkout (see pyproject.toml).
if("$ENV{DUFFY_LINK_CHECKOUT}")
  file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/duffy_mfem.pth "${CMAKE_CURRENT_SOURCE_DIR}\n")
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/duffy_mfem.pth DESTINATION .)
endif()
