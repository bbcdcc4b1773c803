# The set-up and lint scripts, with stand-ins for the programs that they call.
add_test(NAME scripts.set_up_and_lint
         COMMAND ${SAMPLET_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/test_scripts.py -v)
schedule_tests()
