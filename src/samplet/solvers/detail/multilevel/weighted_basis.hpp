#pragma once

#include <memory>

#include "samplet/basis/basis.hpp"
#include "samplet/basis/detail/samplets.hpp"

namespace samplet::detail {

/// Samplets of weighted points, on the tree of a basis. With the inverse root of the noise as
/// weights, a scaling function is the best average of its points. A plain one would drown a precise
/// point in its neighbours' noise. Copies share their data.
class WeightedBasis {
 public:
  /// Without weights, the functions are those of the basis.
  WeightedBasis(Basis basis) : basis_(std::move(basis)) {}
  /// Collective. The weights are positive and in input order, or have no columns.
  WeightedBasis(Basis basis, const Vectors& weights);

  /// Collective. Returns these functions times a positive factor for each point, which is given in
  /// tree order.
  WeightedBasis times(const Vectors& factors) const;

  const Basis& plain() const { return basis_; }
  bool is_orthonormal() const { return !two_scale_; }
  /// Returns the matrix Q of an own cluster, as `Samplets::two_scale` does.
  const std::vector<double>& two_scale(Cluster c) const {
    const Samplets& samplets = basis_.samplets();
    return two_scale_ ? (*two_scale_)[samplets.tree().slot(c)] : samplets.two_scale(c);
  }
  /// A matrix has a log-determinant that is larger by this much in these functions.
  double added_logdet() const { return added_logdet_; }

 private:
  Basis basis_;
  std::shared_ptr<const std::vector<std::vector<double>>> two_scale_;
  double added_logdet_ = 0;
};

}  // namespace samplet::detail
