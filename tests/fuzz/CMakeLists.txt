# libFuzzer targets, which the preset "fuzz" builds. Other builds only compile their source.
if(NOT SAMPLET_FUZZ)
  add_library(fuzz_sources OBJECT fuzz_reader.cpp fuzz_config.cpp)
  target_link_libraries(fuzz_sources PRIVATE samplet)
  target_compile_definitions(fuzz_sources PRIVATE FUZZED_FORMAT="table")
  return()
endif()

# The parsers and the little that they call, so that fuzzing needs no build of the numerics.
set(root ${PROJECT_SOURCE_DIR}/src/samplet)
file(GLOB sources CONFIGURE_DEPENDS ${root}/io/detail/input/*.cpp)
add_library(fuzzed_parsers STATIC ${sources} ${root}/io/read.cpp ${root}/io/dates.cpp
            ${root}/io/detail/hdf5.cpp ${root}/parallel/memory.cpp
            ${root}/parallel/detail/memory.cpp ${root}/parallel/detail/memory_limits.cpp
            ${root}/parallel/detail/columns.cpp ${root}/support/detail/small_gemm.cpp
            ${root}/geometry/points.cpp ${root}/geometry/detail/box.cpp
            ${root}/geometry/detail/selection.cpp
            ${root}/parallel/detail/agreement.cpp ${root}/parallel/detail/collective.cpp
            ${root}/parallel/detail/row_fetch.cpp ${root}/support/log.cpp ${root}/support/cancellation.cpp
            ${root}/support/detail/buffer.cpp ${root}/support/detail/counters.cpp
            ${root}/tasks/detail/config/config_document.cpp ${root}/tasks/detail/config/config.cpp)
target_include_directories(fuzzed_parsers PUBLIC ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(fuzzed_parsers PUBLIC MPI::MPI_CXX samplet_private_dependencies
                                            yaml-cpp::yaml-cpp)
target_compile_options(fuzzed_parsers PUBLIC -fsanitize=fuzzer-no-link)
target_link_options(fuzzed_parsers PUBLIC -fsanitize=fuzzer)

foreach(format table ply obj off pcd las)
  add_executable(fuzz_${format} fuzz_reader.cpp)
  target_link_libraries(fuzz_${format} PRIVATE fuzzed_parsers)
  target_compile_definitions(fuzz_${format} PRIVATE FUZZED_FORMAT="${format}")
endforeach()
add_executable(fuzz_config fuzz_config.cpp)
target_link_libraries(fuzz_config PRIVATE fuzzed_parsers)
