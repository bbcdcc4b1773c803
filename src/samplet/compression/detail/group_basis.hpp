#pragma once

#include "samplet/compression/detail/far_field.hpp"

namespace samplet::detail {

/// All functions of a small subtree, a "group": first its root's scaling functions, then its rows.
class GroupBasis {
 public:
  /// Sites at which the values of a kernel determine its coefficients.
  struct Sites {
    PaddedPoints coordinates;
    /// Has a row per site and a padded column per function.
    std::vector<double> weights;

    int count() const { return coordinates.count(); }
    int width() const { return padded(count()); }
  };

  /// A cluster of the group that has rows.
  struct Member {
    Cluster cluster;
    const Source* source;
    int first_function;
    int rows;
    int first_point;
    int points;
  };

  /// The group must be one of this rank's.
  GroupBasis(const FarField& field, Cluster root, double eta);

  /// Whether a cluster is so far that its kernel values can be interpolated from the nodes. Most
  /// coarse clusters that are near by their own size are far by the size of the group.
  bool nodes_serve(Cluster c, const Source& source) const {
    return nodes.count() > 0 && !contains(c, root_) &&
           !is_near(distance(source_.box, source.box), eta_, source_.diameter);
  }

  Sites points;
  /// There are none unless they are clearly fewer than the points.
  Sites nodes;
  /// Each node's Lagrange polynomial (a row) at each point (a padded column).
  std::vector<double> lagrange;
  std::vector<Member> members;

 private:
  std::vector<double> tabulate(const FarField& field, Cluster c);

  Cluster root_;
  const Source& source_;
  double eta_;
};

}  // namespace samplet::detail
