#pragma once

#include <map>

#include "samplet/models/detail/kriging/site_sums.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {

/// Predicts at one set of sites, and compares the outcome with exact kriging at a sample of them.
/// All calls are collective, and all values are in the problem's units.
class Predictor {
 public:
  /// How far the local quadratic forms reach. It only grows, and carries over to later calls.
  struct Reach {
    int step = 0;
  };

  /// Algorithms are chosen as for `planned_sites` sites, of which these may be a trial.
  Predictor(const Kriging& kriging, const Weights& weights, const Sites& sites,
            std::int64_t planned_sites, double tolerance, const Crossovers& crossovers);

  std::optional<Miss> predict_means(Prediction& result);
  std::optional<Miss> predict_with_deviations(Prediction& result, Reach& reach);

 private:
  /// By iterated solves and direct sums. Uncertainties stand for what the fast sums add to the
  /// solves.
  struct Exact {
    std::vector<double> mean;
    std::vector<double> mean_uncertainty;
    double field_variance = 0;
    double trend_variance = 0;
    double variance_uncertainty = 0;
    double compression_error = 0;  ///< of the variance, by the compressed matrix alone

    double scale() const;
  };

  /// The largest error, and which share of it each cause has there.
  struct DeviationError {
    double largest = 0;
    double from_sums = 0;
    double from_matrix = 0;
    double from_reach = 0;
  };

  void solve_exactly(const RowSample& rows);
  RowSample outlying_sites() const;
  std::optional<Miss> check_means(const RowSample& rows, Prediction& result) const;
  DeviationError check_deviations(const RowSample& rows, const Vectors& field_variance,
                                  const Vectors& trend_variance) const;
  std::string describe(const RowSample& rows, const std::string& variances) const;

  const Kriging& kriging_;
  const Weights& weights_;
  const Sites& sites_;
  std::int64_t planned_sites_;
  double tolerance_;
  Crossovers crossovers_;
  MPI_Comm comm_;
  std::map<std::int64_t, Exact> exact_;
};

}  // namespace samplet::detail
