#pragma once

// Compression to a stated accuracy, and a basis that suits it.

#include <optional>
#include <vector>

#include "samplet/compression/rectangular.hpp"

namespace samplet {

/// Local. The metric in which the built-in kernels among these are roundest. It is the Euclidean
/// one unless a kernel's length scales differ by more than a factor of 2.
Metric metric_for(const std::vector<Kernel>& kernels, int dimension);

/// A relative Frobenius error to stay below, and the options that must not be changed to reach it.
class CompressionGoal {
 public:
  /// Throws InputError unless the tolerance is from 1e-13 to below 1.
  explicit CompressionGoal(double tolerance);

  CompressionGoal& fix_eta(std::optional<double> eta);
  CompressionGoal& fix_threshold(std::optional<double> threshold);
  CompressionGoal& fix_interpolation_degree(std::optional<int> degree);

  double tolerance() const { return tolerance_; }
  std::optional<double> eta() const { return eta_; }
  std::optional<double> threshold() const { return threshold_; }
  std::optional<int> interpolation_degree() const { return degree_; }

 private:
  double tolerance_;
  std::optional<double> eta_;
  std::optional<double> threshold_;
  std::optional<int> degree_;
};

/// Local. The vanishing moments that usually meet a goal with few entries.
BasisOptions usual_basis_options(const CompressionGoal& goal, int dimension);

/// Collective. Searches for the vanishing moments with which these kernels meet the goal in the
/// fewest entries. It compresses them a few times, on a sample if the points are many.
BasisOptions best_basis_options(MPI_Comm comm, const Points& points,
                                const std::vector<Kernel>& kernels, const CompressionGoal& goal);

/// A matrix, its estimated relative Frobenius error, and the options that were chosen for it.
template <class AnyMatrix>
class Compressed {
 public:
  Compressed(AnyMatrix matrix, double error, const CompressionOptions& options)
      : matrix_(std::move(matrix)), error_(error), options_(options) {}

  const AnyMatrix& matrix() const { return matrix_; }
  double error() const { return error_; }
  const CompressionOptions& options() const { return options_; }

 private:
  AnyMatrix matrix_;
  double error_;
  CompressionOptions options_;
};

/// Collective. Compresses, checks, and tightens the free options until the goal is met. It then
/// drops as many entries as the goal allows. Throws NumericalError if the goal is out of reach.
Compressed<Matrix> compress_within(const Basis& basis, const Kernel& kernel,
                                   const CompressionGoal& goal);
Compressed<RectangularMatrix> compress_within(const Basis& rows, const Basis& columns,
                                              const Kernel& kernel, const CompressionGoal& goal);

/// Local. The threshold that a goal starts from on so many points, roughly, for forecasts.
double forecast_threshold(const CompressionGoal& goal, std::int64_t points);

/// Local. Logs a warning if a compression error, which no tolerance asked for, is above 1e-3.
/// Returns that error.
double warn_if_coarse(double compression_error);

}  // namespace samplet
