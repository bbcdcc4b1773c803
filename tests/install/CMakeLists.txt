# Installs into the build folder, and uses the result as a stranger would.
set(prefix "${CMAKE_CURRENT_BINARY_DIR}/a prefix")
set(outside ${CMAKE_CURRENT_BINARY_DIR}/outside)
set(two_ranks ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 2)

add_test(NAME install.clean COMMAND ${CMAKE_COMMAND} -E rm -rf ${prefix} ${outside})
add_test(NAME install.copy
         COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix})
add_test(NAME install.command
         COMMAND ${two_ranks} ${prefix}/${CMAKE_INSTALL_BINDIR}/samplet run
                 ${prefix}/${CMAKE_INSTALL_DATADIR}/samplet/config/quickstart.yaml
                 --set output.file=${CMAKE_CURRENT_BINARY_DIR}/quickstart.h5)
add_test(NAME install.outside_project
         COMMAND ${CMAKE_CTEST_COMMAND}
                 --build-and-test ${CMAKE_CURRENT_SOURCE_DIR}/outside ${outside}
                 --build-generator ${CMAKE_GENERATOR}
                 --build-options -DCMAKE_PREFIX_PATH=${prefix}
                                 -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER}
                                 -DCMAKE_CXX_FLAGS=${CMAKE_CXX_FLAGS}
                 --test-command ${two_ranks} ${outside}/outside)
set_tests_properties(install.clean PROPERTIES FIXTURES_SETUP clean_prefix)
set_tests_properties(install.copy PROPERTIES FIXTURES_REQUIRED clean_prefix FIXTURES_SETUP prefix)
set_tests_properties(install.command install.outside_project PROPERTIES FIXTURES_REQUIRED prefix
                     TIMEOUT 600 ENVIRONMENT "${SAMPLET_TEST_ENVIRONMENT};OMP_NUM_THREADS=1")

# A PETSc that lacks MUMPS is named at configure time.
set(petsc ${CMAKE_CURRENT_BINARY_DIR}/petsc)
file(WRITE ${petsc}/bare/include/petscconf.h "#define PETSC_USE_REAL_DOUBLE 1\n")
file(WRITE ${petsc}/bare/lib/pkgconfig/PETSc.pc
     "prefix=\${pcfiledir}/../..\nName: PETSc\nDescription: bare\nVersion: 3.18.0\n"
     "Cflags: -I\${prefix}/include\n")
add_test(NAME install.petsc_without_mumps
         COMMAND ${CMAKE_COMMAND} -S ${PROJECT_SOURCE_DIR} -B ${petsc}/build -DPETSC_DIR=${petsc}
                 -DPETSC_ARCH=bare)
set_tests_properties(install.petsc_without_mumps PROPERTIES
                     PASS_REGULAR_EXPRESSION "built[ \n]+without[ \n]+MUMPS")

# A real PETSc that has built MUMPS itself lists only dmumps. The libraries here are empty files.
foreach(kind with without)
  set(arch ${petsc}/${kind}_zmumps)
  file(WRITE ${arch}/include/petscconf.h
       "#define PETSC_USE_REAL_DOUBLE 1\n#define PETSC_HAVE_MUMPS 1\n")
  file(WRITE ${arch}/lib/pkgconfig/PETSc.pc
       "prefix=\${pcfiledir}/../..\nlibdir=\${prefix}/lib\nName: PETSc\nDescription: ${kind}\n"
       "Version: 3.18.0\nCflags: -I\${prefix}/include\n")
  file(WRITE ${arch}/lib/petsc/conf/petscvariables "MUMPS_LIB = \"-L${arch}/lib\" -ldmumps\n")
  file(TOUCH ${arch}/lib/libdmumps.a ${arch}/include/dmumps_c.h)
  add_test(NAME install.petsc_${kind}_zmumps
           COMMAND ${CMAKE_COMMAND} -S ${PROJECT_SOURCE_DIR} -B ${arch}/build -DPETSC_DIR=${petsc}
                   -DPETSC_ARCH=${kind}_zmumps -DBUILD_TESTING=OFF
                   -DCMAKE_PREFIX_PATH=${SAMPLET_ENVIRONMENT})
endforeach()
file(TOUCH ${petsc}/with_zmumps/lib/libzmumps.a)
set_tests_properties(install.petsc_with_zmumps PROPERTIES
                     PASS_REGULAR_EXPRESSION "with_zmumps/lib/libzmumps.a;[^;]*/libdmumps.a")
set_tests_properties(install.petsc_without_zmumps PROPERTIES
                     PASS_REGULAR_EXPRESSION "no zmumps beside.*Generating done")

# A conda environment that lacks a library is not completed from the system.
set(partial ${CMAKE_CURRENT_BINARY_DIR}/partial_environment)
file(MAKE_DIRECTORY ${partial})
add_test(NAME install.partial_environment
         COMMAND ${CMAKE_COMMAND} -S ${PROJECT_SOURCE_DIR} -B ${partial}/build
                 -DSAMPLET_ENVIRONMENT=${partial} -DCMAKE_C_COMPILER=${CMAKE_C_COMPILER}
                 -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER})
set_tests_properties(install.partial_environment PROPERTIES
                     PASS_REGULAR_EXPRESSION "outside[ \n]+the[ \n]+conda[ \n]+environment")
