find_package(GTest REQUIRED)

file(GLOB common_sources CONFIGURE_DEPENDS common/*.cpp)
add_library(test_common STATIC ${common_sources})
target_include_directories(test_common PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(test_common PUBLIC samplet samplet_private_dependencies GTest::gmock)
# The oracles run in LAPACK, so optimising the tests only slows the build.
target_compile_options(test_common PUBLIC -O1)

# More ranks than cores is fine here, provided that waiting ranks and threads yield.
set(SAMPLET_TEST_ENVIRONMENT
  OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
  OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 OMP_WAIT_POLICY=passive)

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
  foreach(ranks 1 2 3)
    set(threads 1)
    if(ranks EQUAL 1)
      set(threads 2)
    endif()
    add_test(NAME ${folder}.ranks${ranks}
             COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks}
                     $<TARGET_FILE:test_${folder}>)
    set_tests_properties(${folder}.ranks${ranks} PROPERTIES TIMEOUT 900
      ENVIRONMENT "${SAMPLET_TEST_ENVIRONMENT};OMP_NUM_THREADS=${threads}")
  endforeach()
endforeach()
