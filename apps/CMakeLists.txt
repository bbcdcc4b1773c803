# This builds the command. The benchmark is built with the tests.
file(GLOB command_sources CONFIGURE_DEPENDS samplet/*.cpp)
add_executable(samplet_command ${command_sources})
set_target_properties(samplet_command PROPERTIES OUTPUT_NAME samplet)
target_compile_options(samplet_command PRIVATE ${SAMPLET_WARNINGS})
target_link_libraries(samplet_command PRIVATE samplet_tasks samplet samplet_private_dependencies)
# CLI11 is slow to optimise, and runs once.
set_source_files_properties(samplet/command_line.cpp PROPERTIES COMPILE_OPTIONS -O0)
