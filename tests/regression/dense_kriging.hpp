#pragma once

// Universal kriging from its textbook formulas, with kernels of its own. Every rank holds all data.

#include "common/distributed.hpp"
#include "samplet/models/gaussian_process.hpp"
#include "samplet/regression/detail/kriging/refinement.hpp"

namespace oracle {

/// A further kernel of two points, which is added to a model's.
using PairFunction = std::function<double(const double*, const double*)>;

Dense covariance(const samplet::Model& model, const Dense& x, const Dense& y,
                 const PairFunction& further = {});

class DenseKriging {
 public:
  DenseKriging(const samplet::Observations& all, const samplet::Model& model,
               PairFunction further = {});

  samplet::Prediction predict(const Dense& sites, const Dense& covariates = {0, 0}) const;
  Dense posterior_covariance(const Dense& sites) const;
  double log_likelihood() const;
  const std::vector<double>& coefficients() const { return beta_.values; }

 private:
  Dense terms(const Dense& points, const Dense& covariates) const;
  Dense whitened(Dense b) const;
  /// inv(L) k, and the terms of the mean that it leaves unmatched.
  std::pair<Dense, Dense> explain(const Dense& sites, const Dense& covariates) const;

  samplet::Model model_;
  PairFunction further_;
  Dense points_;
  Dense cholesky_;
  Dense white_terms_;
  Dense white_residual_;
  Dense trend_covariance_;
  Dense beta_{0, 1};
};

/// Uniform in the unit cube, on every rank.
Dense all_points(std::int64_t count, int dimension, std::uint64_t seed = 1);
/// A draw from the model with mean 0, at these points.
samplet::Observations simulate(const samplet::Model& model, const Dense& points,
                               std::uint64_t seed = 1, const PairFunction& further = {});
samplet::Observations local_share(const samplet::Observations& all);

/// Sites among the points, around and far outside them, and at and next to some of them.
Dense testing_sites(const Dense& points, int count);

/// The largest errors over all sites, in the units of the tolerance. Collective.
samplet::AccuracyCheck errors(const samplet::Prediction& local, const samplet::Prediction& exact,
                              const samplet::Model& model);

/// Crossovers that force one path, with no last resort.
enum class Path { dense, solves, covers };
samplet::detail::Crossovers forcing(Path path);

/// Collective. Expects the mean, the deviation and the log-likelihood to keep the tolerance.
void expect_as_dense(const samplet::Observations& all, const samplet::Model& model,
                     const Dense& sites, const samplet::detail::Crossovers& crossovers,
                     const samplet::Accuracy& accuracy = {}, const Dense& covariates = {0, 0});

inline samplet::Covariance matern(double smoothness, samplet::LengthScale length,
                                  double variance = 1, double angle = 0) {
  return {samplet::Family::matern, smoothness, std::move(length), variance, angle};
}

inline samplet::Covariance gaussian(samplet::LengthScale length) {
  return {.family = samplet::Family::gaussian, .length_scale = std::move(length)};
}

}  // namespace oracle
