#pragma once

#include <string>
#include <vector>

#include "samplet/models/gaussian_process.hpp"

namespace samplet::detail {

/// The terms of the mean (1, the coordinates, the covariates), combined so that on the training
/// points they are orthogonal with mean square 1.
class TrendTerms {
 public:
  TrendTerms() = default;
  /// Collective. `points` are embedded. Throws InputError naming terms that are collinear.
  TrendTerms(MPI_Comm comm, Trend trend, const Points& points, const Vectors& covariates,
             const std::vector<std::string>& covariate_names);

  int count() const { return mixing_.columns; }
  /// Local. Returns the terms, with one row per point.
  Vectors at(const Points& points, const Vectors& covariates) const;
  /// Converts from coefficients of these terms to those of the plain ones.
  std::vector<double> plain_coefficients(const Vectors& coefficients) const;
  /// Returns the standard errors of the plain coefficients, given the covariance of these terms'.
  std::vector<double> plain_errors(const Vectors& covariance) const;
  /// Returns a name for each plain term. Axes and covariates without one are numbered.
  std::vector<std::string> names(const std::vector<std::string>& axes,
                                 const std::vector<std::string>& covariates) const;

 private:
  Vectors centred_terms(const Points& points, const Vectors& covariates) const;

  bool constant_ = false;
  int slopes_ = 0;
  int covariates_ = 0;
  std::vector<double> offsets_;
  Vectors mixing_{0, 0};
};

}  // namespace samplet::detail
