#pragma once

#include "samplet/algebra/detail/iterative/whitened_series.hpp"
#include "samplet/geometry/detail/halo.hpp"
#include "samplet/solvers/detail/multilevel/weighted_basis.hpp"
#include "samplet/support/detail/small_cholesky.hpp"

namespace samplet::detail {

struct ProbeOptions {
  /// This is a position in `probe_stages`.
  int stage;
  int columns_at_once;
  /// This is the least eigenvalue of M = U A U' that is known.
  double smallest_eigenvalue;
  /// Whether single precision is too coarse for their values.
  bool is_precise;
  /// Whether the first stage computes its weights anew for each use.
  bool saves_memory;
};

/// Random data sets y = A U' z, whose exact weights inv(A) y = U' z are known without a solve. In
/// the first stage z has random signs, so y has nearly the covariance A. Later stages have more
/// probes, and multiply the signs by M^(-1/2) to get that covariance itself. The factor must
/// outlive them.
class Probes {
 public:
  /// Collective.
  Probes(WeightedBasis functions, const LinearOperator& a, const Preconditioner& factor,
         const ProbeOptions& options);
  Probes(const Probes&) = delete;
  Probes& operator=(const Probes&) = delete;

  int stage() const { return options_.stage; }
  int count() const;
  /// A mean square over the probes hardly ever falls short of its expectation by this factor.
  double margin(double smallest_eigenvalue) const;

  /// Collective. Returns some of the probes' weights, per point.
  Vectors weights(int first, int columns) const;
  Halo<std::vector<float>>& halo() { return coefficients_; }
  bool has(Cluster c) const { return coefficients_.has(c); }
  /// Writes the data's coefficients in a cluster, with a row per function.
  void write(Cluster c, MatrixView rows) const;

 private:
  Vectors signs(int first, int columns) const;
  /// Writes rows into a record, from the column `first` on.
  void store(Cluster c, MatrixView rows, int first, int columns, std::vector<float>& record) const;
  std::vector<float> completed(Cluster c) const;

  WeightedBasis functions_;
  const Preconditioner& factor_;
  ProbeOptions options_;
  Vectors weights_{0, 0};  ///< It has no columns if they are computed anew for each use.
  /// A record has the coefficients, and then their remainders if they are precise. From the group
  /// level down, only leaves store theirs.
  Halo<std::vector<float>> coefficients_;
};

}  // namespace samplet::detail
