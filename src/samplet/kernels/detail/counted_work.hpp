#pragma once

#include "samplet/kernels/detail/padded_points.hpp"
#include "samplet/support/detail/buffer.hpp"
#include "samplet/support/detail/counters.hpp"

namespace samplet::detail {

/// Counts work on one thread, and adds it to the process's totals when it ends.
class CountedWork {
 public:
  CountedWork() = default;
  CountedWork(const CountedWork&) = delete;
  CountedWork& operator=(const CountedWork&) = delete;
  ~CountedWork() {
    counters().flops += flops_;
    counters().kernel_evaluations += evaluations_;
  }

  void gemm(int m, int n, int k, Strided a, const double* b, std::ptrdiff_t b_stride, double* c,
            Update update = Update::overwrite) {
    small_gemm(m, n, k, a, b, b_stride, c, n, update);
    flops_ += std::int64_t{2} * m * n * k;
  }
  void count_flops(std::int64_t flops) { flops_ += flops; }

  /// Evaluates the kernel on rows x and padded columns y. The result is valid until the next call.
  double* evaluate(const Kernel& kernel, const PointBlock& x, const PaddedPoints& y) {
    const std::size_t size = static_cast<std::size_t>(x.count) * padded(y.count());
    if (values_.size() < size) values_ = Buffer<double>(size);
    if (size > 0) kernel.evaluate(x, y.padded_block(), values_.data());
    evaluations_ += static_cast<std::int64_t>(size);
    return values_.data();
  }
  double* evaluate(const Kernel& kernel, const PaddedPoints& x, const PaddedPoints& y) {
    return evaluate(kernel, x.block(), y);
  }

 private:
  std::int64_t flops_ = 0;
  std::int64_t evaluations_ = 0;
  Buffer<double> values_;
};

}  // namespace samplet::detail
