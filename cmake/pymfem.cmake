# Code that includes MFEM is compiled for both mfem.ser and mfem.par, because their ABIs differ.
execute_process(COMMAND ${Python_EXECUTABLE} -B ${CMAKE_CURRENT_LIST_DIR}/find_pymfem.py
                OUTPUT_VARIABLE PYMFEM COMMAND_ERROR_IS_FATAL ANY)
file(GLOB MFEM_SOURCES CONFIGURE_DEPENDS ${NATIVE}/mfem/*.cpp)
file(GLOB MFEM_HEADERS CONFIGURE_DEPENDS ${NATIVE}/mfem/*.hpp)

function(add_flavour FLAVOUR)
  string(JSON library ERROR_VARIABLE absent GET "${PYMFEM}" ${FLAVOUR} library)
  if(absent)
    return()
  endif()
  string(JSON include GET "${PYMFEM}" ${FLAVOUR} include)
  string(JSON fingerprint GET "${PYMFEM}" ${FLAVOUR} fingerprint)
  message(STATUS "Building against mfem.${FLAVOUR}: ${library}")
  set(stem ${CMAKE_CURRENT_BINARY_DIR}/mfem_${FLAVOUR})
  set(target _mfem_${FLAVOUR})

  file(CONFIGURE OUTPUT ${stem}.fingerprint CONTENT "${fingerprint}")
  configure_file(${NATIVE}/mfem/bindings.i ${stem}.i @ONLY)
  add_custom_command(
    OUTPUT ${stem}_wrap.cpp ${stem}.py
    COMMAND ${Python_EXECUTABLE} -c "import swig; swig.swig()" -c++ -python -I${NATIVE}/mfem
            -o ${stem}_wrap.cpp ${stem}.i
    DEPENDS ${stem}.i ${MFEM_HEADERS}
    VERBATIM)

  Python_add_library(${target} MODULE WITH_SOABI ${stem}_wrap.cpp ${MFEM_SOURCES})
  set_source_files_properties(${MFEM_SOURCES} PROPERTIES COMPILE_OPTIONS "${WARNINGS}")
  target_compile_definitions(${target} PRIVATE SWIG_TYPE_TABLE=PyMFEM)
  target_include_directories(${target} PRIVATE ${NATIVE}/mfem)
  target_include_directories(${target} SYSTEM PRIVATE ${include})
  target_precompile_headers(${target} PRIVATE <Python.h> <mfem.hpp>)
  if(FLAVOUR STREQUAL par)
    string(JSON dependencies GET "${PYMFEM}" par dependency_includes)
    set(MPI_CXX_SKIP_MPICXX ON)
    find_package(MPI REQUIRED COMPONENTS CXX)
    require_same_mpi(PyMFEM ${library} "Set MPI_CXX_COMPILER to the mpicxx that built PyMFEM.")
    target_include_directories(${target} SYSTEM PRIVATE ${dependencies})
    target_link_libraries(${target} PRIVATE MPI::MPI_CXX)
  endif()
  # PyMFEM has loaded libmfem by the time this module is imported, so it needs no search path.
  target_link_libraries(${target} PRIVATE ${library})
  set_target_properties(${target} PROPERTIES INSTALL_RPATH_USE_LINK_PATH OFF)
  install(TARGETS ${target} LIBRARY DESTINATION ${DESTINATION})
  install(FILES ${stem}.py ${stem}.fingerprint DESTINATION ${DESTINATION})
endfunction()

add_flavour(ser)
add_flavour(par)
