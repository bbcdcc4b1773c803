#pragma once

// Chooses how accurately to compress, and what to tighten when a check fails.

#include <cstdint>
#include <string>

#include "samplet/compression/compress.hpp"
#include "samplet/compression/detail/kernel_sum.hpp"
#include "samplet/models/detail/data/training_set.hpp"

namespace samplet::detail {

/// Errors count in exact standard deviations, but no less than this share of the prior's.
inline constexpr double deviation_floor = 0.01;

/// Where one algorithm takes over from another. Tests move these to reach every path.
struct Crossovers {
  /// Up to this many points the matrix is not compressed.
  std::int64_t dense_points = 2000;
  /// Up to this many, the dense matrix is the last resort.
  std::int64_t last_resort_points = 20000;
  /// Variances come from solves where these cost no more than these two together.
  double cheap_flops = 2e10;
  double cheap_factorisations = 1;
  /// Solves are the last resort for variances up to this cost.
  double last_resort_flops = 1e14;
  /// If false, local forms come first even where solves at all sites are cheap.
  bool solve_all = true;
  /// With more sites than this, the settings are first tried on a sample of them.
  std::int64_t trial_sites = 200000;
  /// With more sites a point than this, the matrix is compressed for the smallest variances.
  std::int64_t sites_per_point = 8;
  std::int64_t batch_sites = std::int64_t{1} << 20;
  /// A fit starts on this many points, then takes ten times as many, up to half of all.
  std::int64_t first_fit_points = 1200;
};

struct Settings {
  int vanishing_moments = 0;
  CompressionOptions compression;
  KernelSumOptions sums;

  bool dense() const;
  std::string describe() const;
};

/// A check that failed.
struct Miss {
  enum class Part {
    sums,     ///< the fast kernel sums are not accurate enough
    matrix,   ///< the compressed matrix is not
    unknown,  ///< either may be the cause
  };
  Part part;
  std::string what;
};

/// Collective. How much of an observation's variance its neighbours typically leave unexplained.
/// It stands for the covariance's small eigenvalues, against which errors of compression count.
double unexplained_variance(const Problem& problem);

class Refinement {
 public:
  /// Collective. Throws InputError for a tolerance out of range.
  Refinement(const Problem& problem, const Accuracy& accuracy, const Crossovers& crossovers);

  Settings settings() const;
  /// `nonzeros` are those of the last matrix. Returns false if nothing is left to try.
  bool tighten(Miss::Part part, std::int64_t nonzeros);
  /// Lowers the threshold, as far as is cheap, for variances as small as this.
  void expect_variance(double variance, std::int64_t nonzeros);
  /// What the user can change once nothing is left.
  std::string advice() const;

 private:
  bool overridden() const;
  bool dense_fits() const;
  bool step_fits(std::int64_t nonzeros) const;
  bool tighten_matrix(std::int64_t nonzeros);
  bool tighten_sums();

  Accuracy accuracy_;
  Crossovers crossovers_;
  std::int64_t count_;
  int dimension_;
  int ranks_;
  double unexplained_ = 1;
  double least_variance_ = 1;
  int matrix_steps_ = 0;
  int sum_steps_ = 0;
  bool dense_ = false;
  bool out_of_memory_ = false;
};

}  // namespace samplet::detail
