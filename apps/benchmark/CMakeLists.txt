find_library(GRAPHBLAS_LIBRARY graphblas REQUIRED)
find_path(GRAPHBLAS_INCLUDE_DIR GraphBLAS.h PATH_SUFFIXES suitesparse REQUIRED)
report_dependency(GraphBLAS ${GRAPHBLAS_LIBRARY} ${GRAPHBLAS_INCLUDE_DIR})

add_executable(samplet-benchmark cases.cpp graphblas.cpp machine_limits.cpp main.cpp measurement.cpp
               held_out.cpp surveys.cpp uniform_field.cpp)
# All timed work is in the libraries, and CLI11 is slow to optimise.
target_compile_options(samplet-benchmark PRIVATE ${SAMPLET_WARNINGS} -O0)
target_compile_definitions(samplet-benchmark PRIVATE
                           SAMPLET_CONFIG_DIR="${PROJECT_SOURCE_DIR}/config")
target_include_directories(samplet-benchmark SYSTEM PRIVATE ${GRAPHBLAS_INCLUDE_DIR})
target_link_libraries(samplet-benchmark PRIVATE samplet_tasks samplet samplet_private_dependencies
                                                ${GRAPHBLAS_LIBRARY})
