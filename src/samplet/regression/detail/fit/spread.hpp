#pragma once

// How the spread of the residuals varies over space, and a local variance that follows it. Calls
// are collective.

#include "samplet/regression/detail/data/training_set.hpp"

namespace samplet::detail {

struct Spread {
  /// The local root mean square, over that of all points.
  LocalDeviation factor;
  /// This counts the numbers that the factor effectively has. It is 0 for a constant.
  double freedom = 0;
};

/// Smooths squared residuals at embedded points, which are NaN where there is none. It keeps only
/// the scales on which they vary by more than chance. The model gives the shape of the cells.
Spread estimate_spread(MPI_Comm comm, const Points& points, const Vectors& squares,
                       const ProcessModel& model);

/// Estimates a factor from the model's leave-one-out residuals within shares of the points, and
/// gives it to the summands whose variance is open in `given`. Returns its freedom.
double fit_local_variance(const Data& data, const ProcessModel& given, ProcessModel& model);

}  // namespace samplet::detail
