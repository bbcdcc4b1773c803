# Keeps the build to one source of libraries: the active conda environment if it has PETSc, and
# otherwise the system. This comes before project(), which chooses the compilers.

set(active_environment "")
if(EXISTS "$ENV{CONDA_PREFIX}/lib/pkgconfig/PETSc.pc" AND NOT PETSC_DIR AND
   ("$ENV{PETSC_DIR}" STREQUAL "" OR "$ENV{PETSC_DIR}" STREQUAL "$ENV{CONDA_PREFIX}"))
  set(active_environment "$ENV{CONDA_PREFIX}")
endif()
set(SAMPLET_ENVIRONMENT "${active_environment}" CACHE PATH
    "The conda environment that all libraries come from; empty takes the system's")

if(SAMPLET_ENVIRONMENT)
  list(PREPEND CMAKE_PREFIX_PATH ${SAMPLET_ENVIRONMENT})
  set(CMAKE_IGNORE_PREFIX_PATH / /usr /usr/local)
  set(ENV{PKG_CONFIG_PATH} ${SAMPLET_ENVIRONMENT}/lib/pkgconfig)
  # With the older kind of run path, LD_LIBRARY_PATH cannot bring in a module's libraries.
  add_link_options(LINKER:--disable-new-dtags)
  foreach(compiler C:CC:cc CXX:CXX:c++)
    string(REPLACE : ";" compiler ${compiler})
    list(POP_FRONT compiler language variable program)
    if(NOT CMAKE_${language}_COMPILER AND NOT DEFINED ENV{${variable}} AND
       EXISTS ${SAMPLET_ENVIRONMENT}/bin/${program})
      set(CMAKE_${language}_COMPILER ${SAMPLET_ENVIRONMENT}/bin/${program})
    endif()
  endforeach()
  message(STATUS "All libraries come from the conda environment ${SAMPLET_ENVIRONMENT}")
else()
  # CMake also searches beside the PATH, where conda's base environment has a fmt and a yaml-cpp.
  string(REPLACE : ";" asked_for "${CMAKE_PREFIX_PATH};$ENV{CMAKE_PREFIX_PATH}")
  if(DEFINED ENV{CONDA_PREFIX} AND NOT "$ENV{CONDA_PREFIX}" IN_LIST asked_for)
    set(CMAKE_IGNORE_PREFIX_PATH "$ENV{CONDA_PREFIX}")
  endif()
  message(STATUS "The libraries come from the system, not from a conda environment")
endif()

# Says where a dependency was found, and refuses one from outside the environment.
function(report_dependency name)
  set(paths ${ARGN})
  list(FILTER paths INCLUDE REGEX "^/")
  if(NOT paths)
    return()
  endif()
  message(STATUS "Using ${name}: ${paths}")
  if(NOT SAMPLET_ENVIRONMENT)
    return()
  endif()
  file(REAL_PATH ${SAMPLET_ENVIRONMENT} environment)
  foreach(path IN LISTS paths)
    file(REAL_PATH ${path} real)
    cmake_path(IS_PREFIX environment ${real} inside)
    if(NOT inside)
      message(FATAL_ERROR "${name} was found at ${path}, outside the conda environment "
                          "${SAMPLET_ENVIRONMENT}. Install it there, as environment.yml does, or "
                          "deactivate the environment. Then use a new build folder.")
    endif()
  endforeach()
endfunction()
