# End-to-end tests: each test_*.py runs the command, with NumPy and SciPy as the oracle.

# Preloaded into the command to make one rank's system calls fail.
add_library(command_faults MODULE faults.cpp)
target_link_libraries(command_faults PRIVATE MPI::MPI_CXX ${CMAKE_DL_LIBS})

add_executable(library_user library_user.cpp)
target_link_libraries(library_user PRIVATE samplet)

set(environment ${SAMPLET_TEST_ENVIRONMENT} PYTHONDONTWRITEBYTECODE=1
    SAMPLET_COMMAND=$<TARGET_FILE:samplet_command> SAMPLET_MPIEXEC=${MPIEXEC_EXECUTABLE}
    SAMPLET_FAULTS=$<TARGET_FILE:command_faults>)
file(GLOB scripts CONFIGURE_DEPENDS test_*.py)
foreach(script IN LISTS scripts)
  get_filename_component(module ${script} NAME_WE)
  string(REPLACE test_ command. name ${module})
  add_test(NAME ${name} COMMAND ${SAMPLET_PYTHON} run_module.py ${module}
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set(seconds 900)
  if(module MATCHES large)
    set(seconds 7200)
  endif()
  set_tests_properties(${name} PROPERTIES TIMEOUT ${seconds} ENVIRONMENT "${environment}"
                       SKIP_RETURN_CODE ${SAMPLET_SKIPPED})
endforeach()
schedule_tests()
