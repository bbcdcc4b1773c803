# Checks which folders include which, as docs/architecture.md lays down.
add_test(NAME layout.includes
         COMMAND ${SAMPLET_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_includes.py -v)
schedule_tests()
