# What `cmake --install` and `cpack -G DEB` ship.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/Samplet)
set(data_dir ${CMAKE_INSTALL_DATADIR}/samplet)

# The run path finds libsamplet wherever the prefix is moved, and keeps the very PETSc and OpenBLAS
# that were linked.
file(RELATIVE_PATH library_from_command ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(samplet_command PROPERTIES INSTALL_RPATH "$ORIGIN/${library_from_command}")
set_target_properties(samplet samplet_command PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
set_target_properties(samplet PROPERTIES VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

install(TARGETS samplet_command)
install(TARGETS samplet EXPORT SampletTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY src/samplet TYPE INCLUDE
        FILES_MATCHING PATTERN *.hpp PATTERN detail EXCLUDE PATTERN tasks EXCLUDE)
install(DIRECTORY config/ DESTINATION ${data_dir}/config PATTERN *.h5 EXCLUDE)
install(DIRECTORY scripts/ DESTINATION ${data_dir}/scripts USE_SOURCE_PERMISSIONS
        FILES_MATCHING PATTERN *.py PATTERN *.sbatch PATTERN __pycache__ EXCLUDE
        PATTERN linters.py EXCLUDE)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/samplet)
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/samplet OPTIONAL)

install(EXPORT SampletTargets NAMESPACE Samplet:: DESTINATION ${package_dir})
configure_package_config_file(cmake/SampletConfig.cmake.in SampletConfig.cmake
                              INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(SampletConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/SampletConfig.cmake
              ${PROJECT_BINARY_DIR}/SampletConfigVersion.cmake DESTINATION ${package_dir})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME samplet)
set(CPACK_PACKAGE_CONTACT "The Samplet developers" CACHE STRING "Maintainer of the package")
set(CPACK_PACKAGE_DESCRIPTION
    "Compresses, multiplies and inverts kernel matrices on scattered points over MPI,
for Gaussian-process regression and implicit surfaces.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# dpkg-shlibdeps cannot know that the command needs mpirun, and this build of OpenBLAS.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "openmpi-bin, libopenblas0-openmp")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
    "python3, python3-numpy, python3-scipy, python3-h5py, python3-matplotlib, python3-yaml")
set(petsc_package libpetsc-real-dev)
if(petsc_features MATCHES "PETSC_USE_64BIT_INDICES ")
  set(petsc_package libpetsc64-real-dev)
endif()
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "cmake, g++, libopenmpi-dev, ${petsc_package}")
include(CPack)
