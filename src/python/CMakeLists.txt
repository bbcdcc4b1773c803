# The Python module. It can be imported from python/ in the build folder, and pip installs it.
set(needed QUIET)
if(NOT SAMPLET_PYTHON_MODULE STREQUAL AUTO)
  set(needed REQUIRED)
endif()
# The module may be built for any Python, also for one from conda beside the system's libraries.
unset(CMAKE_IGNORE_PREFIX_PATH)
find_program(Python_EXECUTABLE python3 HINTS /usr/bin DOC "The Python that the module is built for")
find_package(Python 3.9 ${needed} COMPONENTS Interpreter Development.Module)
if(Python_FOUND)
  # pip's pybind11 lies outside CMake's search path.
  execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir OUTPUT_VARIABLE pybind11_hint
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  find_package(pybind11 2.10 CONFIG ${needed} HINTS ${pybind11_hint})
endif()
if(NOT pybind11_FOUND)
  message(STATUS "The Python module is not built, since Python's headers or pybind11 are missing")
  return()
endif()

message(STATUS "Using Python ${Python_VERSION}: ${Python_EXECUTABLE}, with ${pybind11_DIR}")

set(package ${PROJECT_BINARY_DIR}/python/samplet)
file(GLOB sources CONFIGURE_DEPENDS bindings/*.cpp)
pybind11_add_module(samplet_python NO_EXTRAS ${sources})
target_link_libraries(samplet_python PRIVATE samplet)
# The bindings only pass arguments on, so optimising them more only slows the build.
target_compile_options(samplet_python PRIVATE ${SAMPLET_WARNINGS} -O1)
set_target_properties(samplet_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package}
                      INSTALL_RPATH $ORIGIN INSTALL_RPATH_USE_LINK_PATH ON)

file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/samplet samplet/*.py)
file(MAKE_DIRECTORY ${package})
foreach(name IN LISTS modules)
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/samplet/${name} ${package}/${name} SYMBOLIC)
endforeach()

# A wheel cannot hold links, so the library goes in under the name that the module asks for.
install(TARGETS samplet_python DESTINATION samplet COMPONENT python EXCLUDE_FROM_ALL)
install(PROGRAMS $<TARGET_FILE:samplet> DESTINATION samplet COMPONENT python EXCLUDE_FROM_ALL
        RENAME libsamplet.so.${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
