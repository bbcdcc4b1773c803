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

/// A check that failed.
struct Miss {
  enum class Part {
    sums,    ///< The fast kernel sums are not accurate enough.
    factor,  ///< The preconditioner is not.
    unknown,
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

/// The accuracy of kernel values that keeps a log-likelihood within 1, and errors in standard
/// deviations within the tolerance.
double kernel_accuracy(std::int64_t points, double unexplained, double tolerance);

class Refinement {
 public:
  /// Collective. Throws InputError for a tolerance out of range.
  Refinement(const Problem& problem, double unexplained, const Accuracy& accuracy,
             const Crossovers& crossovers);

  Settings settings() const;
  /// `entries` are those of the last matrix or multilevel factor. Returns false if nothing is left
  /// to try.
  bool tighten(Miss::Part part, std::int64_t entries);
  /// Says what the user can change once nothing is left.
  std::string advice() const;
  /// Whether a more accurate factor was left untried for lack of memory.
  bool out_of_memory() const { return out_of_memory_; }

 private:
  FactorSettings compressed_settings() const;
  KernelSumOptions sum_settings() const;
  bool dense_fits() const;
  bool tighten_factor(std::int64_t entries);
  bool tighten_sums();

  Accuracy accuracy_;
  Crossovers crossovers_;
  std::int64_t count_;
  int dimension_;
  int ranks_;
  double unexplained_;
  Method method_;
  int factor_steps_ = 0;
  int sum_steps_ = 0;
  bool out_of_memory_ = false;
};

}  // namespace samplet::detail
