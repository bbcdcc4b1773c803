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

# A second program, for the headers that commit 88eb903 added or extended.
# tests/python/test_released_module.py runs the script and opens the pickles in its folder.
set(folder ${CMAKE_CURRENT_SOURCE_DIR}/88eb903)
add_executable(released_program_88eb903 ${folder}/program.cpp ${folder}/structs.cpp
               ${folder}/algebra.cpp ${folder}/models.cpp ${folder}/files.cpp)
target_link_libraries(released_program_88eb903 PRIVATE samplet)
target_compile_options(released_program_88eb903 PRIVATE -O0)
foreach(ranks 1 2 3)
  add_test(NAME release.program_88eb903.ranks${ranks}
           COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
                   $<TARGET_FILE:released_program_88eb903> ${folder} scratch${ranks})
  set_tests_properties(release.program_88eb903.ranks${ranks} PROPERTIES TIMEOUT 900
                       ENVIRONMENT "${SAMPLET_TEST_ENVIRONMENT};OMP_NUM_THREADS=1")
endforeach()
schedule_tests()
