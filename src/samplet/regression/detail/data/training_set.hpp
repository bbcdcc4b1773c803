#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "samplet/regression/detail/data/frame.hpp"
#include "samplet/regression/detail/data/trend.hpp"

namespace samplet::detail {

/// What the likelihood depends on besides the covariance. Optional members have no columns.
struct Data {
  MPI_Comm comm = MPI_COMM_NULL;
  std::int64_t count = 0;  ///< over all ranks
  Points points;
  Vectors values;
  Vectors noise{0, 0};
  Vectors terms{0, 0};  ///< of the mean
  /// With a likelihood that is not Gaussian, the values and the noise only stand in for these.
  Vectors responses{0, 0};
};

/// The columns of Data::responses. The offset is the part of the mean that is taken off the values.
enum ResponseColumn { response_value, response_size, response_offset, response_columns };

/// Checked observations, with embedded points and without repeats that carry no information. Their
/// ordinary least squares trend is taken off the values, so that a large mean costs no digits.
struct TrainingSet {
  /// Collective. The model's parameters may be unknown.
  TrainingSet(MPI_Comm comm, const Observations& observations, const ProcessModel& model);

  Data data;
  TrendTerms trend;
  double offset = 0;            ///< the known mean
  Vectors removed_trend{0, 1};  ///< coefficients of `data.terms`
  Vectors given_values;         ///< this rank's observations, after the transform
  bool has_time = false;
  /// This has the row in `data` of each of them, or -1 if another one repeats it without noise.
  std::vector<std::int64_t> single_rows;
};

/// Returns the model's kernel in a frame's coordinates, divided by `unit`.
Kernel sum_of_kernels(const Frame& frame, const ProcessModel& model, double unit);

/// A regression in a frame's coordinates, scaled to a mean prior variance of 1.
struct Problem {
  /// Collective.
  Problem(const Data& unscaled, const Frame& frame, const ProcessModel& model);

  double noise_at(std::int64_t row) const {
    return noise + (data.noise.columns > 0 ? data.noise(row) : 0);
  }
  Vectors noise_per_point() const;
  /// In the samplet basis, the rounding of one huge noise would drown its neighbours' entries. So
  /// factors and covers take the noise capped, where an observation has all but no weight anyway.
  double capped_noise_at(std::int64_t row) const { return std::min(noise_at(row), noise_cap); }
  Vectors capped_noise() const;
  /// This is the root of the capped noise over the true one. Scaling by it undoes the cap.
  double damping_at(std::int64_t row) const {
    return noise_at(row) > noise_cap ? std::sqrt(noise_cap / noise_at(row)) : 1;
  }
  Vectors damping() const;
  /// Collective. Sets `noise_cap`, which must follow each change of the data's noise.
  void cap_noise();
  /// Local. Returns k(x, x) at points in the frame.
  Vectors prior_at(const Points& points) const;

  double unit;  ///< the prior variance that was divided out
  bool is_stationary;
  bool is_built_in;
  bool is_on_sphere;
  Data data;
  Kernel kernel;
  std::vector<RoundSummand> summands;
  double noise;
  double noise_cap = HUGE_VAL;  ///< It is finite only if it applies somewhere.
};

}  // namespace samplet::detail
