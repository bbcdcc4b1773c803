#pragma once

#include <functional>

#include "samplet/tasks/detail/algebra/algebra_plan.hpp"

namespace samplet::detail {

struct AlgebraSize {
  const std::deque<PointSet>& sets;
  bool stores_basis;
  /// Collective. Forecasts the matrix of a kernel step on the job's points, or without one the a
  /// priori pattern.
  std::function<MatrixForecast(const Step*)> matrix;
};

/// Collective. Forecasts the peak over all steps.
Forecast forecast_algebra(MPI_Comm comm, const AlgebraPlan& plan, const AlgebraSize& size,
                          const Launch& launch);

}  // namespace samplet::detail
