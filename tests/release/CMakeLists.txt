# A program written against the released headers. tests/command/test_released_files.py opens the
# released files beside it.
add_executable(released_program program.cpp)
target_link_libraries(released_program PRIVATE samplet)
target_compile_options(released_program PRIVATE -O0)
foreach(ranks 1 2 3)
  add_test(NAME release.program.ranks${ranks}
           COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
                   $<TARGET_FILE:released_program> ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(release.program.ranks${ranks} PROPERTIES TIMEOUT 900
                       ENVIRONMENT "${SAMPLET_TEST_ENVIRONMENT};OMP_NUM_THREADS=1")
endforeach()

add_executable(released_bindings bindings.cpp)
target_link_libraries(released_bindings PRIVATE samplet)
add_test(NAME release.bindings COMMAND released_bindings)
