# Finds every library. Those that no installed header exposes go into
# samplet_private_dependencies, except for yaml-cpp, which only the tasks link.
report_dependency("the compiler" ${CMAKE_CXX_COMPILER} ${CMAKE_C_COMPILER})
set(MPI_CXX_SKIP_MPICXX ON CACHE BOOL "" FORCE)
find_package(MPI REQUIRED COMPONENTS C CXX)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(PkgConfig REQUIRED)
include(PETScWithMUMPS)

# Two builds of HDF5 in a process would mix their symbols, and PETSc usually has the parallel one.
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 REQUIRED COMPONENTS C)

# Debian's netcdf-mpi is the build that uses the parallel HDF5.
set(netcdf_names netcdf)
if(HDF5_IS_PARALLEL)
  list(PREPEND netcdf_names netcdf-mpi)
endif()
pkg_search_module(NETCDF REQUIRED IMPORTED_TARGET ${netcdf_names})
find_package(ZLIB REQUIRED)

include(LinearAlgebra)

find_package(fmt REQUIRED)
find_package(yaml-cpp REQUIRED)
if(NOT TARGET yaml-cpp::yaml-cpp)  # Before 0.8, the target has no namespace.
  add_library(yaml-cpp::yaml-cpp ALIAS yaml-cpp)
endif()
find_package(Iconv REQUIRED)
pkg_check_modules(UTF8PROC REQUIRED IMPORTED_TARGET libutf8proc)
pkg_check_modules(HIGHWAY REQUIRED IMPORTED_TARGET libhwy)
find_library(METIS_LIBRARY metis HINTS ${PETSC_LIBDIR} REQUIRED)

report_dependency(MPI ${MPI_CXX_LIBRARIES} ${MPI_CXX_INCLUDE_DIRS} ${MPIEXEC_EXECUTABLE})
report_dependency(OpenMP ${OpenMP_CXX_LIBRARIES})
report_dependency("HDF5 ${HDF5_VERSION}" ${HDF5_C_LIBRARIES} ${HDF5_INCLUDE_DIRS})
report_dependency("NetCDF ${NETCDF_VERSION}" ${NETCDF_LINK_LIBRARIES})
report_dependency(zlib ${ZLIB_LIBRARIES} ${ZLIB_INCLUDE_DIRS})
report_dependency("fmt ${fmt_VERSION}" ${fmt_DIR})
report_dependency("yaml-cpp ${yaml-cpp_VERSION}" ${yaml-cpp_DIR})
report_dependency(iconv ${Iconv_LIBRARIES} ${Iconv_INCLUDE_DIRS})
report_dependency("utf8proc ${UTF8PROC_VERSION}" ${UTF8PROC_LINK_LIBRARIES})
report_dependency("Highway ${HIGHWAY_VERSION}" ${HIGHWAY_LINK_LIBRARIES} ${HIGHWAY_INCLUDE_DIRS})
report_dependency(METIS ${METIS_LIBRARY})

add_library(samplet_private_dependencies INTERFACE)
target_link_libraries(samplet_private_dependencies INTERFACE
  OpenMP::OpenMP_CXX fmt::fmt Iconv::Iconv PkgConfig::UTF8PROC HDF5::HDF5 samplet_blas
  PkgConfig::HIGHWAY PkgConfig::NETCDF ZLIB::ZLIB samplet_mumps ${METIS_LIBRARY})

# Only eigenpairs need SLEPc. It must belong to this very PETSc, so one from elsewhere is not taken.
set(SLEPC_DIR "$ENV{SLEPC_DIR}" CACHE PATH "Where SLEPc is; empty asks pkg-config")
set(slepc_folders ${PETSC_LIBDIR})
if(SLEPC_DIR)
  set(slepc_folders ${SLEPC_DIR}/${PETSC_ARCH}/lib ${SLEPC_DIR}/lib)
elseif(NOT PETSC_DIR)
  pkg_search_module(SLEPC_MODULE QUIET SLEPc slepc)
  string(REGEX MATCH "^[0-9]+[.][0-9]+[.]" petsc_series "${PETSC_VERSION}")
  if(SLEPC_MODULE_VERSION MATCHES "^${petsc_series}")
    list(APPEND slepc_folders ${SLEPC_MODULE_LIBDIR})
  endif()
endif()
find_library(slepc_library NAMES slepc slepc_real PATHS ${slepc_folders} NO_DEFAULT_PATH NO_CACHE)
set(slepc_headers)
if(slepc_library)
  get_filename_component(slepc_prefix ${slepc_library}/../.. ABSOLUTE)
  set(slepc_headers ${slepc_prefix}/include)
  if(SLEPC_DIR)
    list(APPEND slepc_headers ${SLEPC_DIR}/include)
  endif()
  report_dependency(SLEPc ${slepc_library} ${slepc_headers})
  target_link_libraries(samplet_private_dependencies INTERFACE ${slepc_library})
  set_source_files_properties(${PROJECT_SOURCE_DIR}/src/samplet/solvers/eigenpairs.cpp PROPERTIES
                              COMPILE_DEFINITIONS SAMPLET_WITH_SLEPC
                              INCLUDE_DIRECTORIES "${slepc_headers}")
else()
  message(STATUS "SLEPc was not found for this PETSc, so eigenpairs will be refused. Set SLEPC_DIR.")
endif()

# Only formulas need muparser.
pkg_check_modules(MUPARSER QUIET IMPORTED_TARGET muparser)
if(MUPARSER_FOUND)
  report_dependency("muparser ${MUPARSER_VERSION}" ${MUPARSER_LINK_LIBRARIES})
  target_link_libraries(samplet_private_dependencies INTERFACE PkgConfig::MUPARSER)
  set_source_files_properties(${PROJECT_SOURCE_DIR}/src/samplet/kernels/detail/formula_parser.cpp
                              PROPERTIES COMPILE_DEFINITIONS SAMPLET_WITH_MUPARSER)
else()
  message(STATUS "muparser was not found, so kernels with a formula will be refused.")
endif()

# Only GeoTIFF and coordinate systems need these three. Debian's libgeotiff has no pkg-config file.
pkg_check_modules(PROJ QUIET IMPORTED_TARGET proj>=7)
pkg_check_modules(TIFF QUIET IMPORTED_TARGET libtiff-4>=4.1)
find_library(GEOTIFF_LIBRARY geotiff HINTS ${TIFF_LIBDIR})
find_path(GEOTIFF_INCLUDE_DIR geotiffio.h HINTS ${TIFF_INCLUDE_DIRS} PATH_SUFFIXES geotiff libgeotiff)
if(PROJ_FOUND AND TIFF_FOUND AND GEOTIFF_LIBRARY AND GEOTIFF_INCLUDE_DIR)
  report_dependency("PROJ ${PROJ_VERSION}" ${PROJ_LINK_LIBRARIES})
  report_dependency("libtiff ${TIFF_VERSION}" ${TIFF_LINK_LIBRARIES})
  report_dependency(libgeotiff ${GEOTIFF_LIBRARY} ${GEOTIFF_INCLUDE_DIR})
  target_link_libraries(samplet_private_dependencies INTERFACE
                        ${GEOTIFF_LIBRARY} ${TIFF_LINK_LIBRARIES} ${PROJ_LINK_LIBRARIES})
  set(geotiff_users crs.cpp detail/geotiff/raster.cpp detail/geotiff/tiff_file.cpp
                    detail/geotiff/tiff_frame.cpp)
  list(TRANSFORM geotiff_users PREPEND ${PROJECT_SOURCE_DIR}/src/samplet/io/)
  set(geotiff_flags ${GEOTIFF_INCLUDE_DIR} ${TIFF_INCLUDE_DIRS} ${PROJ_INCLUDE_DIRS})
  list(REMOVE_ITEM geotiff_flags ${CMAKE_CXX_IMPLICIT_INCLUDE_DIRECTORIES})
  list(TRANSFORM geotiff_flags PREPEND -isystem)
  set_source_files_properties(${geotiff_users} PROPERTIES COMPILE_DEFINITIONS SAMPLET_WITH_GEOTIFF
                                                          COMPILE_OPTIONS "${geotiff_flags}")
else()
  message(STATUS "PROJ, libtiff or libgeotiff was not found, so GeoTIFF and crs will be refused.")
endif()

function(require_header name header)
  find_path(${name}_INCLUDE_DIR ${header} HINTS ${ARGN})
  if(NOT ${name}_INCLUDE_DIR)
    message(FATAL_ERROR "${header} was not found. Install ${name}, and add its prefix to "
                        "CMAKE_PREFIX_PATH.")
  endif()
  report_dependency(${header} ${${name}_INCLUDE_DIR})
  target_include_directories(samplet_private_dependencies SYSTEM INTERFACE ${${name}_INCLUDE_DIR})
endfunction()

require_header(METIS metis.h ${PETSC_INCLUDE_DIRS})
if(POLICY CMP0167)
  cmake_policy(SET CMP0167 NEW)
endif()
# Boost's headers alone come without a package file, so not finding one is no error.
find_package(Boost QUIET)
require_header(BoostMath boost/math/special_functions/bessel.hpp ${Boost_INCLUDE_DIRS})
require_header(CLI11 CLI/CLI.hpp)
require_header(FastFloat fast_float/fast_float.h)
require_header(nanoflann nanoflann.hpp)
require_header(JSON nlohmann/json.hpp)
require_header(CBLAS cblas.h ${OPENBLAS_INCLUDE_DIRS})
require_header(LAPACKE lapack.h ${OPENBLAS_INCLUDE_DIRS})
require_header(NetCDF netcdf.h ${NETCDF_INCLUDE_DIRS} ${NETCDF_PREFIX}/include)
