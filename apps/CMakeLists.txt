# The command and the benchmark.
