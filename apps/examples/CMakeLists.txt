# Each example is a whole program. They are built and run with the tests.
file(GLOB examples CONFIGURE_DEPENDS *.cpp)
foreach(source IN LISTS examples)
  get_filename_component(name ${source} NAME_WE)
  add_executable(example_${name} ${source})
  target_compile_options(example_${name} PRIVATE ${SAMPLET_WARNINGS})
  target_link_libraries(example_${name} PRIVATE samplet)
endforeach()
