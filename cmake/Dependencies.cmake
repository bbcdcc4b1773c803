# Finds every library. Those that no installed header exposes go into
# samplet_private_dependencies.
set(MPI_CXX_SKIP_MPICXX ON CACHE BOOL "" FORCE)
find_package(MPI REQUIRED COMPONENTS C CXX)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(PkgConfig REQUIRED)
find_package(fmt REQUIRED)
find_package(yaml-cpp REQUIRED)
find_package(Boost REQUIRED)
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 REQUIRED COMPONENTS C)

set(SAMPLET_PETSC_MODULE PETSc CACHE STRING "pkg-config name of PETSc")
pkg_check_modules(PETSC REQUIRED IMPORTED_TARGET ${SAMPLET_PETSC_MODULE})
add_library(Samplet::PETSc INTERFACE IMPORTED)
target_include_directories(Samplet::PETSc INTERFACE ${PETSC_INCLUDE_DIRS})
target_link_libraries(Samplet::PETSc INTERFACE ${PETSC_LINK_LIBRARIES})

pkg_check_modules(OPENBLAS REQUIRED IMPORTED_TARGET openblas)
pkg_check_modules(HIGHWAY REQUIRED IMPORTED_TARGET libhwy)
find_library(SCALAPACK_LIBRARY NAMES scalapack-openmpi scalapack REQUIRED)
find_library(METIS_LIBRARY metis REQUIRED)
find_library(DMUMPS_LIBRARY dmumps REQUIRED)
find_library(ZMUMPS_LIBRARY zmumps REQUIRED)

add_library(samplet_private_dependencies INTERFACE)
target_link_libraries(samplet_private_dependencies INTERFACE
  OpenMP::OpenMP_CXX fmt::fmt yaml-cpp Boost::headers HDF5::HDF5 PkgConfig::OPENBLAS
  PkgConfig::HIGHWAY ${SCALAPACK_LIBRARY} ${METIS_LIBRARY} ${DMUMPS_LIBRARY} ${ZMUMPS_LIBRARY})
