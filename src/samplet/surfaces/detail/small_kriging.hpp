#pragma once

#include "samplet/kernels/detail/counted_work.hpp"
#include "samplet/surfaces/detail/nearby_constraints.hpp"

namespace samplet::detail {

/// Dense kriging from a screening set, on one thread.
class SmallKriging {
 public:
  explicit SmallKriging(const NearbyConstraints& nearby) : nearby_(nearby) {}

  /// Returns a row for each site, with the mean and the variance, or NaN if the factor fails.
  Vectors predict(const LocalData& data, const Points& sites);

 private:
  const NearbyConstraints& nearby_;
  CountedWork work_;
  std::vector<double> factor_;
};

}  // namespace samplet::detail
