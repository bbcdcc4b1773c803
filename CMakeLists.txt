cmake_minimum_required(VERSION 3.22)
include(cmake/Environment.cmake)
project(Samplet VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Distributed kernel matrix algebra in samplet coordinates")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)

option(BUILD_TESTING "Build the tests and the benchmark" ON)
option(SAMPLET_WERROR "Treat compiler warnings in the source as errors" OFF)
option(SAMPLET_FUZZ "Build the libFuzzer targets; see the preset fuzz" OFF)
set(SAMPLET_PYTHON_MODULE AUTO CACHE STRING "Build the Python module: ON, OFF, or AUTO where it can be")

include(GNUInstallDirs)
include(CompilerCache)
include(Dependencies)

set(SAMPLET_WARNINGS -Wall -Wextra -Wshadow $<$<BOOL:${SAMPLET_WERROR}>:-Werror>)

file(GLOB_RECURSE SAMPLET_SOURCES CONFIGURE_DEPENDS src/samplet/*.cpp)
file(GLOB_RECURSE SAMPLET_TASK_SOURCES CONFIGURE_DEPENDS src/samplet/tasks/*.cpp)
list(REMOVE_ITEM SAMPLET_SOURCES ${SAMPLET_TASK_SOURCES})
add_library(samplet SHARED ${SAMPLET_SOURCES})
add_library(Samplet::samplet ALIAS samplet)
target_include_directories(samplet PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/src>)
target_compile_features(samplet PUBLIC cxx_std_20)
set_source_files_properties(src/samplet/support/version.cpp PROPERTIES
                            COMPILE_DEFINITIONS SAMPLET_VERSION="${PROJECT_VERSION}")
target_compile_options(samplet PRIVATE ${SAMPLET_WARNINGS} -fno-semantic-interposition
                                       -fno-math-errno)
# The library would otherwise call a program's copies of inline functions, which may be unoptimised.
target_link_options(samplet PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:-Bsymbolic-functions>)
if(CMAKE_BUILD_TYPE STREQUAL Sanitize)
  # With every check, the SIMD tiles leave the registers and dominate the tests. Their loads and
  # stores stay checked.
  set_source_files_properties(
    src/samplet/support/detail/small_gemm.cpp src/samplet/support/detail/outer_products.cpp
    src/samplet/support/detail/vector_products.cpp src/samplet/kernels/detail/radial.cpp
    src/samplet/algebra/detail/blocks/tile_product.cpp PROPERTIES
    COMPILE_OPTIONS "-O3;-fno-sanitize=undefined;-fno-sanitize-address-use-after-scope")
endif()
target_link_libraries(samplet PUBLIC MPI::MPI_CXX Samplet::PETSc
                              PRIVATE $<BUILD_INTERFACE:samplet_private_dependencies>)

# The tasks translate YAML into calls of the library. They are linked into the command, and are not
# installed on their own.
add_library(samplet_tasks STATIC ${SAMPLET_TASK_SOURCES})
target_compile_options(samplet_tasks PRIVATE ${SAMPLET_WARNINGS})
target_link_libraries(samplet_tasks PUBLIC samplet PRIVATE samplet_private_dependencies
                                                    yaml-cpp::yaml-cpp)

add_subdirectory(apps)
if(SAMPLET_PYTHON_MODULE)
  add_subdirectory(src/python)
endif()
include(Install)
if(BUILD_TESTING)
  enable_testing()
  add_subdirectory(apps/benchmark)
  add_subdirectory(apps/examples)
  add_subdirectory(tests)
endif()
