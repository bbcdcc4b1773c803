cmake_minimum_required(VERSION 3.22)
project(Outside LANGUAGES CXX)

find_package(Samplet 0.1 REQUIRED)

# Every installed header must compile without the sources' detail/ folders.
get_target_property(include_dir Samplet::samplet INTERFACE_INCLUDE_DIRECTORIES)
list(GET include_dir 0 include_dir)
file(GLOB_RECURSE includes RELATIVE ${include_dir} ${include_dir}/samplet/*.hpp)
list(TRANSFORM includes REPLACE "(.+)" "#include <\\1>\n")
file(WRITE ${PROJECT_BINARY_DIR}/all_headers.cpp ${includes})

add_executable(outside main.cpp ${PROJECT_BINARY_DIR}/all_headers.cpp)
target_link_libraries(outside PRIVATE Samplet::samplet ${CMAKE_DL_LIBS})
