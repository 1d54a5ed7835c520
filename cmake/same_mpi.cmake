# Two MPI libraries in one process crash, so every library must use the MPI that CMake has found.

# Sets `result` to the MPI library that `library` loads, and `problem` to why there is none.
function(mpi_loaded_by library result problem)
  execute_process(
    COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/linkage.py ${library} MPI_Init
    OUTPUT_VARIABLE found ERROR_VARIABLE error RESULT_VARIABLE failed
    OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_STRIP_TRAILING_WHITESPACE)
  set(${result} "${found}" PARENT_SCOPE)
  if(library MATCHES "\\.a$")
    set(${problem} "is a static library, and a shared one is needed" PARENT_SCOPE)
  elseif(failed)
    set(${problem} "cannot be loaded: ${error}" PARENT_SCOPE)
  elseif(NOT found)
    set(${problem} "was built without MPI" PARENT_SCOPE)
  else()
    set(${problem} "" PARENT_SCOPE)
  endif()
endfunction()

# Stops the configuration, with the advice `cure`, unless `library` uses the MPI that was found.
function(require_same_mpi name library cure)
  mpi_loaded_by(${library} theirs problem)
  set(ours "")
  # The list is empty if the compiler is itself an MPI wrapper, and then we cannot compare.
  foreach(candidate IN LISTS MPI_CXX_LIBRARIES)
    if(NOT ours)
      mpi_loaded_by(${candidate} ours ignored)
    endif()
  endforeach()
  if(NOT problem AND ours AND NOT theirs STREQUAL ours)
    set(problem "uses the MPI library ${theirs}, but the build found ${ours}")
  endif()
  if(problem)
    message(FATAL_ERROR "${name} (${library}) ${problem}. ${cure} See docs/install.md.")
  endif()
endfunction()
