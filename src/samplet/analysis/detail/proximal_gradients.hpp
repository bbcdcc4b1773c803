#pragma once

#include "samplet/analysis/detail/dictionary.hpp"

namespace samplet::detail {

/// The least |A a - data|^2 / 2 + weight |a|_1 is sought, for the dictionary A.
struct LassoProblem {
  const Dictionary& dictionary;
  const Vectors& scales;  ///< the squared norms of its columns
  const Vectors& data;
  double weight;
};

/// FISTA with restarts. In samplet coordinates a kernel matrix is dominated by its diagonal, so
/// scaling each column to unit length removes most of its condition. The residual is updated by
/// small steps, since computing it anew would bury the gradient in rounding errors.
///
/// Most steps use only a working set of columns, which are in use or close to it.
class ProximalGradients {
 public:
  /// It fits `start`, which may differ from the problem's data. The problem must outlive it.
  ProximalGradients(const LassoProblem& problem, Vectors start);

  /// Collective. A large weight finds the important columns much sooner. It then falls step by
  /// step.
  void start_from_large_weight();
  bool has_final_weight() const { return weight_ == problem_.weight; }

  /// Collective.
  void iterate();

  const Vectors& coefficients() const { return a_; }
  const Vectors& residual() const { return residual_; }
  double objective() const { return objective_; }
  /// No objective of the problem is below this.
  double lower_bound() const { return lower_bound_; }

 private:
  double largest_size(const Vectors& x) const;
  void choose_working_set(const Vectors& downhill);
  Vectors proximal_step(const Vectors& downhill) const;
  bool try_step(const Vectors& downhill, double share);

  const LassoProblem& problem_;
  MPI_Comm comm_;
  double weight_;
  Vectors a_;
  Vectors velocity_;
  Vectors residual_;
  Vectors velocity_image_;
  Vectors working_set_;
  int steps_left_in_set_ = 0;
  double curvature_ = 2;
  double age_ = 1;
  double objective_ = 0;
  double lower_bound_ = 0;
};

}  // namespace samplet::detail
