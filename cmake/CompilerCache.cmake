# Compiles through ccache where it is installed. Paths are hashed relative to the checkout, so that
# another clone finds the same objects.
option(SAMPLET_CCACHE "Compile through ccache if it is installed" ON)
find_program(CCACHE_PROGRAM ccache)
if(SAMPLET_CCACHE AND CCACHE_PROGRAM AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # ccache fails where it cannot write its folder, as with a read-only home on a compute node.
  file(WRITE ${PROJECT_BINARY_DIR}/CMakeFiles/ccache_trial.cpp "")
  execute_process(COMMAND ${CCACHE_PROGRAM} ${CMAKE_CXX_COMPILER} -c ccache_trial.cpp
                  WORKING_DIRECTORY ${PROJECT_BINARY_DIR}/CMakeFiles
                  RESULT_VARIABLE ccache_status OUTPUT_QUIET ERROR_QUIET)
  if(ccache_status EQUAL 0)
    set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE_PROGRAM})
    message(STATUS "Compiling through ${CCACHE_PROGRAM}")
  endif()
endif()
