#include "machine_limits.hpp"

#include <cblas.h>

#include <cmath>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/buffer.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/support/detail/threads.hpp"

namespace benchmark {
namespace {

using namespace samplet::detail;

/// Returns the best rate of three runs, in billions of `amount` per second over all ranks.
template <class Run>
double best_rate(double amount, const Run& run) {
  double seconds = HUGE_VAL;
  for (int i = 0; i < 3; ++i) {
    checkpoint(MPI_COMM_WORLD);
    const Stopwatch watch;
    run();
    seconds = std::min(seconds, global_max(MPI_COMM_WORLD, watch.seconds()));
  }
  return 1e-9 * global_sum(MPI_COMM_WORLD, amount) / seconds;
}

double dgemm_rate() {
  constexpr int n = 2000;
  const std::vector<double> a(std::size_t{n} * n, 0.5);
  std::vector<double> c(a.size());
  return best_rate(2.0 * n * n * n, [&] {
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, a.data(), n, a.data(), n, 0,
                c.data(), n);
  });
}

/// DAXPY reads two numbers and writes one, here in arrays that are far larger than any cache.
double memory_rate() {
  constexpr std::int64_t n = 1 << 24;
  const Buffer<double> x = zeros(n);
  Buffer<double> y = zeros(n);
  return best_rate(3.0 * sizeof(double) * n, [&] {
    for_each_range(n, [&](std::int64_t first, std::int64_t last) {
      cblas_daxpy(static_cast<int>(last - first), 2, &x[first], 1, &y[first], 1);
    });
  });
}

}  // namespace

const MachineLimits& machine_limits() {
  static const MachineLimits limits{dgemm_rate(), memory_rate()};
  return limits;
}

}  // namespace benchmark
