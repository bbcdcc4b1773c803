# The Python module's tests, with NumPy, SciPy and scikit-learn as the oracles.
if(NOT TARGET samplet_python)
  return()
endif()
set(environment ${SAMPLET_TEST_ENVIRONMENT} PYTHONDONTWRITEBYTECODE=1
    PYTHONPATH=${PROJECT_BINARY_DIR}/python:${PROJECT_SOURCE_DIR}/tests/command
    SAMPLET_COMMAND=$<TARGET_FILE:samplet_command> SAMPLET_MPIEXEC=${MPIEXEC_EXECUTABLE})

function(add_python_test name module)
  add_test(NAME ${name} COMMAND ${ARGN} ${Python_EXECUTABLE} -m run_module ${module}
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES TIMEOUT 3600 ENVIRONMENT "${environment}"
                       SKIP_RETURN_CODE ${SAMPLET_SKIPPED})
endfunction()

file(GLOB scripts CONFIGURE_DEPENDS test_*.py)
foreach(script IN LISTS scripts)
  get_filename_component(module ${script} NAME_WE)
  string(REPLACE test_ python. name ${module})
  if(NOT module STREQUAL test_mpi)
    add_python_test(${name} ${module})
    continue()
  endif()
  foreach(ranks 1 2 3)
    add_python_test(${name}.ranks${ranks} ${module} ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks})
  endforeach()
endforeach()

# The command's tests use one thread. With more, sums round in another order, and a fit may end at
# another point of a flat optimum.
set_property(TEST python.regressor APPEND PROPERTY ENVIRONMENT OMP_NUM_THREADS=1)
schedule_tests()
