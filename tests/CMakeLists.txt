find_package(GTest REQUIRED)
report_dependency(GoogleTest ${GTest_DIR})
find_program(SAMPLET_PYTHON python3 HINTS /usr/bin REQUIRED
             DOC "A Python with h5py, SciPy and PyYAML")

file(GLOB common_sources CONFIGURE_DEPENDS common/*.cpp)
add_library(test_common STATIC ${common_sources})
target_include_directories(test_common PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(test_common PUBLIC samplet samplet_private_dependencies GTest::gmock)
# The oracles run in LAPACK, so optimising the tests only slows the build.
target_compile_options(test_common PUBLIC -O1)

# More ranks than cores is fine here, provided that waiting ranks and threads yield. One machine needs
# no search for networks.
set(SAMPLET_TEST_ENVIRONMENT
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
  OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 OMP_WAIT_POLICY=passive
  OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
  MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=4)

# Both the programs and the Python modules end with this status if all their tests were skipped.
set(SAMPLET_SKIPPED 77)

include(Schedule.cmake)

function(add_tests_on_ranks name program)
  set(counts 1 2 3)
  if(name MATCHES "^(parallel|geometry|algebra|incomplete|operators)$")
    list(APPEND counts 7)  # From five ranks on, messages pass through relays.
  endif()
  foreach(ranks IN LISTS counts)
    set(threads 1)
    if(ranks EQUAL 1)
      set(threads 2)
    endif()
    add_test(NAME ${name}.ranks${ranks}
             COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
                     $<TARGET_FILE:${program}> ${ARGN})
    set_tests_properties(${name}.ranks${ranks} PROPERTIES TIMEOUT 900
      SKIP_RETURN_CODE ${SAMPLET_SKIPPED}
      ENVIRONMENT "${SAMPLET_TEST_ENVIRONMENT};OMP_NUM_THREADS=${threads}")
  endforeach()
endfunction()

# Each folder with test_*.cpp files is one program, run on 1, 2 and 3 ranks. A folder with a
# CMakeLists.txt describes itself.
file(GLOB folders CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *)
foreach(folder IN LISTS folders)
  if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt)
    add_subdirectory(${folder})
    continue()
  endif()
  file(GLOB tests CONFIGURE_DEPENDS ${folder}/test_*.cpp)
  if(NOT tests)
    continue()
  endif()
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_executable(test_${folder} ${sources})
  target_link_libraries(test_${folder} PRIVATE test_common)
  if(folder STREQUAL tasks)
    target_link_libraries(test_tasks PRIVATE samplet_tasks)
  endif()
  # The suite PublicData is skipped without the data sets. Only a test of its own can show that.
  add_tests_on_ranks(${folder} test_${folder} --gtest_filter=-PublicData.*)
  if(tests MATCHES "public_data[.]cpp")
    add_tests_on_ranks(${folder}.public_data test_${folder} --gtest_filter=PublicData.*)
  endif()
endforeach()
schedule_tests()
