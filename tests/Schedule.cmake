# Tells CTest how many cores each test keeps busy, and which tests make up the quick set.

# These cover every layer and both front ends, in under two minutes on two cores.
set(quick_tests
    "^(parallel|geometry|kernels|basis|io|tasks|analysis)[.]ranks[12]$"
    "^(compression|algebra|factorization|solvers)[.]ranks2$"
    "^(layout|release|scripts)[.]"
    "^command[.](configuration|released_files|tutorial)$"
    "^python[.](algebra|files)$")
list(JOIN quick_tests | quick_tests)

# Before CMake 3.28, only a test's own folder can set its properties, so each folder calls this.
function(schedule_tests)
  get_property(tests DIRECTORY PROPERTY TESTS)
  foreach(test IN LISTS tests)
    if(test MATCHES "[.]ranks([0-9]+)$")
      set_tests_properties(${test} PROPERTIES PROCESSORS ${CMAKE_MATCH_1})
    elseif(test MATCHES "large")
      set_tests_properties(${test} PROPERTIES RUN_SERIAL ON)  # These take most of the memory.
    endif()
    if(test MATCHES "${quick_tests}")
      set_tests_properties(${test} PROPERTIES LABELS quick)
    endif()
  endforeach()
endfunction()
