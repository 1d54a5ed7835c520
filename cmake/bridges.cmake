# The bridges are optional. Without them the package solves on one process.
if(DUFFY_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI COMPONENTS CXX)
endif()

# Builds bridges/<name>.cpp if its library is found. Pass USES_MPI if that library links MPI.
function(add_bridge name header library)
  string(TOUPPER DUFFY_${name} switch)
  # Nothing is cached, so that a new CMAKE_PREFIX_PATH takes effect in an old build folder.
  find_library(${name}_LIBRARY ${library} NO_CACHE)
  if(${name}_LIBRARY)
    # The header must belong to this library, so the library's own prefix is searched first.
    cmake_path(GET ${name}_LIBRARY PARENT_PATH folder)
    find_path(${name}_INCLUDE ${header} PATHS ${folder}/../include ${folder}/../../include
              PATH_SUFFIXES ${name} NO_DEFAULT_PATH NO_CACHE)
    find_path(${name}_INCLUDE ${header} PATH_SUFFIXES ${name} NO_CACHE)
  endif()
  if(NOT ${switch} OR NOT ${name}_LIBRARY OR NOT ${name}_INCLUDE)
    message(STATUS "Building without ${name}")
    return()
  endif()
  if(USES_MPI IN_LIST ARGN)
    require_same_mpi(${name} ${${name}_LIBRARY}
      "Set CMAKE_PREFIX_PATH to an installation that has MPI and a shared ${name} built with it. \
To build without ${name}, give pip -Ccmake.define.${switch}=OFF, or -Ccmake.define.DUFFY_MPI=OFF \
to build without MPI.")
  endif()
  message(STATUS "Building against ${name}: ${${name}_LIBRARY}")
  add_extension(_${name} bridges/${name}.cpp)
  target_include_directories(_${name} SYSTEM PRIVATE ${${name}_INCLUDE})
  target_link_libraries(_${name} PRIVATE ${${name}_LIBRARY} MPI::MPI_CXX)
  set(${name}_FOLDER ${folder} PARENT_SCOPE)
endfunction()

if(DUFFY_MPI AND MPI_FOUND)
  add_extension(_mpi bridges/mpi.cpp)
  target_link_libraries(_mpi PRIVATE MPI::MPI_CXX ${CMAKE_DL_LIBS})
  add_bridge(hypre HYPRE.h HYPRE USES_MPI)
  add_bridge(metis metis.h metis)
  add_bridge(mumps dmumps_c.h dmumps USES_MPI)
  # The complex half of MUMPS is a library of its own. Without it SciPy factors complex matrices.
  find_library(zmumps_LIBRARY zmumps PATHS ${mumps_FOLDER} NO_DEFAULT_PATH NO_CACHE)
  if(TARGET _mumps AND zmumps_LIBRARY)
    target_compile_definitions(_mumps PRIVATE DUFFY_ZMUMPS)
    target_link_libraries(_mumps PRIVATE ${zmumps_LIBRARY})
  endif()
else()
  message(STATUS "Building without MPI")
endif()
