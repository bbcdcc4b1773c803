#pragma once

namespace benchmark {

/// What all ranks and threads reach together.
struct MachineLimits {
  double dgemm_gigaflops_per_second;
  double memory_gigabytes_per_second;
};

/// Collective. The first call measures them, which takes a few seconds.
const MachineLimits& machine_limits();

}  // namespace benchmark
