#pragma once

#include <mpi.h>

#include <optional>
#include <vector>

#include "samplet/kernels/kernel.hpp"
#include "samplet/models/process_model.hpp"
#include "samplet/surfaces/detail/space.hpp"

namespace samplet::detail {

/// Observations in a small kriging problem, with their noise variances.
struct LocalData {
  Points points{0, 3};
  std::vector<double> values;
  std::vector<double> weights;
  std::vector<double> noise;
};

/// The observations that matter within one box, in a k-d tree. It has all that are near the box,
/// and a random share of the others, which falls with the square of their distance.
class NearbyConstraints {
 public:
  /// Collective. Each rank gives its own box, which may be empty. All points within `reach` of it
  /// come.
  NearbyConstraints(MPI_Comm comm, const KernelExpansion& all, const Box& box, double reach);

  /// Local. Takes those of `wider` that matter within a part of its box. They and their tree depend
  /// only on that part.
  NearbyConstraints(const NearbyConstraints& wider, const Box& part);

  const Kernel& kernel() const { return kernel_; }
  double prior_variance() const { return prior_variance_; }

  /// Replaces `points` and `weights` by the terms of the mean that lie within `radius` of the box.
  void terms_near(const Box& box, double radius, Points& points,
                  std::vector<double>& weights) const;

  /// Whether no observation lies within `radius` of the box.
  bool is_clear(const Box& box, double radius) const;

  /// Whether one screening set would be too large for the box, since it spans many close points.
  bool is_crowded(const Box& box) const;

  /// Returns how far from the box screening sets in, which is just beyond the nearest point.
  double screening_distance(const Box& box) const;

  /// Picks observations that leave sites in the box almost the variance that all of them do. Near
  /// points screen far ones, so a distant cluster is represented by its nearest point, with the
  /// precision of all. A cluster at the distance r may have the diameter r / `fineness`. `side` has
  /// the sign of the field in the box. Constraints of that sign lie in front, so they are
  /// preferred.
  void screening_set(const Box& box, double side, double fineness, LocalData& data) const;

 private:
  struct Observation {
    Vec3 position;
    double value;
    double weight;
    double precision;  ///< with that of the points it stands for
    double spacing;
    double own_precision;
    double draw;  ///< It is kept where a larger share of the points is.

    /// Returns it as it counts within the box, if it is kept there.
    std::optional<Observation> seen_from(const Box& box, double reach) const;
  };

  struct Cluster {
    Vec3 lower;
    Vec3 upper;
    Vec3 centre;  ///< weighted by precision
    double diameter;
    double precision;
    double least_noise;
    double least_spacing;
    std::array<int, 2> signed_counts;  ///< of its negative and its positive values
    int first;
    int count;
    int left;  ///< The right child follows it. A single point has no children.
  };

  void build_tree();
  void build(int place, int first, int count);
  static double gap(const Cluster& cluster, const Box& box);
  /// Visits the clusters from the root down, while visit(cluster, its distance) returns true.
  template <class Visit>
  void descend(int place, const Box& box, const Visit& visit) const;
  const Observation& foremost_in(int place, const Box& box, double side) const;

  Kernel kernel_;
  double prior_variance_;
  /// Two values at a short distance r differ with about the variance r times this.
  double slope_ = 0;
  std::vector<Observation> observations_;
  std::vector<Cluster> clusters_;
};

}  // namespace samplet::detail
