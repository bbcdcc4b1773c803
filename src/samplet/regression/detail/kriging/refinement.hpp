#pragma once

// Chooses the solver and its accuracy, and what to tighten when a check fails.

#include <cstdint>
#include <string>

#include "samplet/compression/compress.hpp"
#include "samplet/compression/kernel_sum.hpp"
#include "samplet/regression/detail/data/training_set.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/solvers/detail/multilevel/tuning.hpp"

namespace samplet::detail {

class ClusterTree;

/// Below this, an interpolative decomposition would try to follow the kernel's rounding errors.
inline constexpr double finest_kernel_accuracy = 2e-15;

inline constexpr const char* conditioning_advice =
    "raise the noise (1e-6 of the variance often suffices), or take a rougher kernel or a shorter "
    "length scale";

/// The preconditioner of the conjugate gradients.
enum class Method { dense, multilevel, compressed };

struct FactorSettings {
  Method method = Method::dense;
  int vanishing_moments = 0;
  int neighbours = 0;  ///< of the multilevel factor
  double eta = 0;      ///< These three are for the compressed matrix.
  double threshold = 0;
  std::optional<int> interpolation_degree{};

  CompressionOptions compression() const { return {eta, threshold, interpolation_degree}; }
  bool operator==(const FactorSettings&) const = default;
};

struct Settings {
  FactorSettings factor;
  KernelSumOptions sums;

  bool dense() const { return factor.method == Method::dense; }
  std::string describe() const;
  bool operator==(const Settings&) const = default;
};

/// What the last attempt has cost.
struct Effort {
  /// These are the entries of the matrix or the multilevel factor, and those of a kernel sum.
  std::int64_t entries;
  double sum_entries;
  double iteration_flops;
};

/// A check that failed.
struct Miss {
  enum class Part {
    sums,    ///< The fast kernel sums are not accurate enough.
    factor,  ///< The preconditioner is not.
    unknown,
    speed,  ///< The dense matrix would be quicker.
  };
  Part part;
  std::string what;
};

/// Whether the user has given keys that ask for the compressed matrix.
bool asks_for_compression(const Accuracy& accuracy);

/// Collective. Says how much of an observation's variance its neighbours typically leave
/// unexplained. That stands for the covariance's small eigenvalues, which magnify all errors. The
/// tree is one over the problem's points.
double unexplained_variance(const Problem& problem, const ClusterTree& tree);

/// Collective. Returns weights for the samplets of the factor and the covers, per point. They have
/// no columns where the noise is about even.
Vectors samplet_weights(const Problem& problem, const ClusterTree& tree);

/// Returns how much more error a log-likelihood of this many points may have than one of few.
double likelihood_error_growth(std::int64_t points);

/// These count the flops of the dense Cholesky factor, and of a multilevel factor with this many
/// functions in a conditioning set. The latter's count twice, since they run at half the rate.
double dense_factor_flops(std::int64_t points);
double multilevel_factor_flops(std::int64_t points, double functions);

/// The accuracy of kernel values that keeps a log-likelihood within 1, and errors in standard
/// deviations within the tolerance.
double kernel_accuracy(std::int64_t points, double unexplained, double tolerance);

class Refinement {
 public:
  /// Collective. Throws InputError for a tolerance out of range.
  Refinement(const Problem& problem, double unexplained, const Accuracy& accuracy,
             const Crossovers& crossovers);

  Settings settings() const;
  /// Returns false if nothing is left to try. It takes the dense matrix, or direct sums, if that is
  /// cheaper than the next step.
  bool tighten(Miss::Part part, const Effort& effort);
  /// Takes the next factor, if there is one and it fits.
  bool widen(std::int64_t entries);
  bool dense_fits() const;
  /// The sums are this many times less accurate than the least standard deviation would need.
  double ease() const { return ease_; }
  /// Says what the user can change once nothing is left.
  std::string advice() const;
  /// Whether a more accurate factor was left untried for lack of memory.
  bool out_of_memory() const { return out_of_memory_; }

 private:
  FactorSettings compressed_settings() const;
  KernelSumOptions sum_settings() const;
  bool tighten_sums(double sum_entries);

  Accuracy accuracy_;
  Crossovers crossovers_;
  std::int64_t count_;
  int dimension_;
  int ranks_;
  Widening widening_;
  double unexplained_;
  Method method_;
  double ease_ = 1;
  bool sums_are_direct_ = false;
  int factor_steps_ = 0;
  int sum_steps_ = 0;
  bool out_of_memory_ = false;
};

}  // namespace samplet::detail
