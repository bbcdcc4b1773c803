# Finds PETSc, and the very MUMPS and ScaLAPACK that it was built with: Samplet calls them directly,
# and two builds of one library in a process would mix their symbols.
#
# Defines Samplet::PETSc and samplet_mumps.

set(PETSC_DIR "$ENV{PETSC_DIR}" CACHE PATH "Where PETSc is; empty asks pkg-config")
set(PETSC_ARCH "$ENV{PETSC_ARCH}" CACHE STRING "The build below PETSC_DIR, if it is not installed")

set(petsc_module PETSc)
if(PETSC_DIR)
  file(GLOB petsc_module "${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig/[Pp][Ee][Tt][Ss]c.pc")
  if(NOT petsc_module)
    message(FATAL_ERROR "PETSC_DIR='${PETSC_DIR}' and PETSC_ARCH='${PETSC_ARCH}' name no built "
                        "PETSc: there is no lib/pkgconfig/PETSc.pc below them.")
  endif()
  list(GET petsc_module 0 petsc_module)
endif()
pkg_check_modules(PETSC ${petsc_module})
if(NOT PETSC_FOUND)
  message(FATAL_ERROR "PETSc was not found. Set PETSC_DIR and PETSC_ARCH, or on Debian run "
                      "scripts/install-packages.")
endif()
if(PETSC_VERSION VERSION_LESS 3.18)
  message(FATAL_ERROR "Samplet needs PETSc 3.18 or later, but ${PETSC_PREFIX} is ${PETSC_VERSION}.")
endif()

find_file(petsc_configuration petscconf.h PATHS ${PETSC_INCLUDE_DIRS}
          NO_DEFAULT_PATH NO_CACHE REQUIRED)
file(STRINGS ${petsc_configuration} petsc_features REGEX "^#define PETSC_(HAVE|USE)_")
if(NOT petsc_features MATCHES "PETSC_HAVE_MUMPS ")
  message(FATAL_ERROR "The PETSc in ${PETSC_PREFIX} was built without MUMPS. Configure it with "
                      "--download-mumps --download-scalapack, or point PETSC_DIR at another.")
endif()
if(petsc_features MATCHES "PETSC_USE_COMPLEX " OR
   NOT petsc_features MATCHES "PETSC_USE_REAL_DOUBLE ")
  message(FATAL_ERROR "The PETSc in ${PETSC_PREFIX} does not use real double-precision scalars.")
endif()

report_dependency("PETSc ${PETSC_VERSION}" ${PETSC_LINK_LIBRARIES} ${PETSC_INCLUDE_DIRS})
add_library(Samplet::PETSc INTERFACE IMPORTED)
target_include_directories(Samplet::PETSc INTERFACE ${PETSC_INCLUDE_DIRS})
target_link_libraries(Samplet::PETSc INTERFACE ${PETSC_LINK_LIBRARIES})

# The arguments that follow `flag` in one of the variables that PETSc's configure recorded.
function(petsc_recorded result variable flag)
  file(STRINGS ${PETSC_LIBDIR}/petsc/conf/petscvariables line REGEX "^${variable} *=")
  separate_arguments(words UNIX_COMMAND "${line}")
  list(FILTER words INCLUDE REGEX "^${flag}")
  list(TRANSFORM words REPLACE "^${flag}" "")
  set(${result} ${words} PARENT_SCOPE)
endfunction()

add_library(samplet_mumps INTERFACE)

# A real PETSc may list only dmumps, but MUMPS installs zmumps beside it. One from elsewhere would
# not match, so there is no other search.
function(add_complex_mumps list_name)
  set(found ${${list_name}})
  set(real ${found})
  list(FILTER real INCLUDE REGEX "/libdmumps[^/]*$")
  list(TRANSFORM real REPLACE "/libdmumps([^/]*)$" "/libzmumps\\1" OUTPUT_VARIABLE complex)
  if(NOT found MATCHES "/libzmumps" AND real AND EXISTS "${complex}")
    list(PREPEND found ${complex})
  endif()
  if(found MATCHES "/libzmumps")
    target_compile_definitions(samplet_mumps INTERFACE SAMPLET_WITH_ZMUMPS)
  else()
    message(WARNING "There is no zmumps beside ${real}, so complex shifts will be refused. "
                    "Only matrix_function and some powers below -1 need them.")
  endif()
  set(${list_name} ${found} PARENT_SCOPE)
endfunction()

foreach(package MUMPS SCALAPACK)
  petsc_recorded(names ${package}_LIB -l)
  petsc_recorded(folders ${package}_LIB -L)
  petsc_recorded(libraries ${package}_LIB /)
  list(TRANSFORM libraries PREPEND /)
  list(FILTER names EXCLUDE REGEX "^([sc]mumps|pthread$)")
  foreach(name IN LISTS names)
    unset(library)
    # Hints come after CMAKE_PREFIX_PATH, where another build may lie.
    find_library(library ${name} PATHS ${folders} NO_DEFAULT_PATH NO_CACHE)
    find_library(library ${name} NO_CACHE)
    if(NOT library)
      message(FATAL_ERROR "PETSc was built with lib${name}, which was not found.")
    endif()
    list(APPEND libraries ${library})
  endforeach()
  if(package STREQUAL MUMPS)
    add_complex_mumps(libraries)
  endif()
  report_dependency(${package} ${libraries})
  target_link_libraries(samplet_mumps INTERFACE ${libraries})
  if(libraries MATCHES "\\.a(;|$)")
    # An archive does not bring the Fortran run-time and the orderings along.
    target_link_libraries(samplet_mumps INTERFACE ${PETSC_STATIC_LDFLAGS})
  endif()
endforeach()

petsc_recorded(folders MUMPS_INCLUDE -I)
find_path(mumps_headers dmumps_c.h PATHS ${folders} ${PETSC_INCLUDE_DIRS} NO_DEFAULT_PATH NO_CACHE)
find_path(mumps_headers dmumps_c.h NO_CACHE REQUIRED)
report_dependency(dmumps_c.h ${mumps_headers})
target_include_directories(samplet_mumps SYSTEM INTERFACE ${mumps_headers})
