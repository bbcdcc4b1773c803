# Finds the BLAS, with their C interface, and LAPACK. Defines samplet_blas.
#
# BLA_VENDOR takes the names of CMake's FindBLAS. Without it, OpenBLAS is preferred.
add_library(samplet_blas INTERFACE)

if(NOT BLA_VENDOR AND NOT DEFINED ENV{BLA_VENDOR})
  # Samplet calls BLAS inside OpenMP regions, where only OpenBLAS's OpenMP build stays serial.
  # Debian prefers the pthread build if both are installed, so ask for this one; the run path then
  # keeps it.
  set(ENV{PKG_CONFIG_PATH}
      "$ENV{PKG_CONFIG_PATH}:/usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/openblas-openmp/pkgconfig")
  pkg_check_modules(OPENBLAS IMPORTED_TARGET openblas)
endif()

if(TARGET PkgConfig::OPENBLAS)
  pkg_get_variable(openblas_options openblas openblas_config)
  if(NOT openblas_options MATCHES "USE_OPENMP=1")
    message(WARNING "The OpenBLAS in ${OPENBLAS_LIBDIR} does not say that it was built with "
                    "USE_OPENMP=1. With another build, run one thread per rank.")
  endif()
  report_dependency("OpenBLAS ${OPENBLAS_VERSION}" ${OPENBLAS_LINK_LIBRARIES})
  target_link_libraries(samplet_blas INTERFACE PkgConfig::OPENBLAS)
  return()
endif()

find_package(BLAS REQUIRED)
if(BLA_VENDOR STREQUAL FLAME)
  # BLIS has no LAPACK of its own, so any will do.
  find_library(SAMPLET_LAPACK_LIBRARY NAMES flame lapack REQUIRED)
  set(LAPACK_LIBRARIES ${SAMPLET_LAPACK_LIBRARY})
else()
  find_package(LAPACK REQUIRED)
endif()

# Without Fortran, CMake picks MKL's layer for Intel's OpenMP, which cannot see GCC's threads.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND BLAS_LIBRARIES MATCHES mkl_intel_thread)
  foreach(libraries BLAS_LIBRARIES LAPACK_LIBRARIES)
    list(TRANSFORM ${libraries} REPLACE mkl_intel_thread mkl_gnu_thread)
    list(FILTER ${libraries} EXCLUDE REGEX iomp5)
    list(APPEND ${libraries} ${OpenMP_CXX_LIBRARIES})
  endforeach()
endif()

include(CheckFunctionExists)
set(CMAKE_REQUIRED_LIBRARIES ${BLAS_LIBRARIES})
check_function_exists(cblas_dgemm SAMPLET_BLAS_HAS_CBLAS)
unset(CMAKE_REQUIRED_LIBRARIES)
if(NOT SAMPLET_BLAS_HAS_CBLAS)
  message(FATAL_ERROR "${BLAS_LIBRARIES} has no cblas_dgemm. Build it with its C interface.")
endif()
report_dependency(BLAS ${BLAS_LIBRARIES} ${LAPACK_LIBRARIES})
target_link_libraries(samplet_blas INTERFACE ${BLAS_LIBRARIES} ${LAPACK_LIBRARIES})
