#pragma once

#include "measurement.hpp"
#include "samplet/compression/matrix.hpp"

namespace benchmark {

struct Baseline {
  Result result;
  /// The largest difference from our product, relative to its largest entry.
  double difference = 0;
};

/// Times GraphBLAS's masked product on the pattern of `ours`, without the conversions. One rank.
Baseline graphblas_product(const samplet::Matrix& a, const samplet::Matrix& b,
                           const samplet::Matrix& ours);

}  // namespace benchmark
