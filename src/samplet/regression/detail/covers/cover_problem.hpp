#pragma once

#include "samplet/regression/detail/covers/probes.hpp"
#include "samplet/regression/detail/covers/site_groups.hpp"
#include "samplet/solvers/detail/multilevel/kernel_blocks.hpp"
#include "samplet/solvers/detail/multilevel/local_problem.hpp"

namespace samplet::detail {

/// Kriging of one group of sites from its cover. With F the cover's functions and b a site's
/// right-hand side, it solves with G = F' A F in place of A. A thread keeps one for all its groups.
class CoverProblem {
 public:
  CoverProblem(const KernelBlocks& blocks, const Probes& probes, const CoveredSites& sites)
      : blocks_(blocks), probes_(probes), sites_(sites), cache_(blocks) {}

  /// Returns the remote clusters that the group is next found to need.
  std::vector<Cluster> missing(const SiteGroup& group) const;

  /// Throws NotPositiveDefiniteError if the blocks are too inaccurate.
  void solve(const SiteGroup& group);
  /// For the group's site j, these are b'F inv(G) F'b, and its predictions of the probes.
  double form(int j) const { return forms_[j]; }
  const double* predictions(int j) const { return predictions_.row(j); }

  /// Returns what dropping each cluster's samplets would take from the forms of some of the group's
  /// sites, with a row per cluster of the cover. That indicates what its children would add.
  Vectors indicators(const SiteGroup& group, const std::vector<int>& chosen);

  double nearest_site(const SiteGroup& group, Cluster c) const;

 private:
  bool nodes_serve(const SiteGroup& group, Cluster c) const;
  void find_missing_for_sites(const SiteGroup& group, Cluster c,
                              std::vector<Cluster>& missing) const;
  /// Applies the first `count` functions of a cluster to the kernel at the sites.
  void kernel_rows(const SiteGroup& group, const PaddedPoints& points, Cluster c, int count,
                   MatrixView rows);
  /// Adds all the cover's functions, applied to the kernel and averaged over each support.
  void averaged_rows(const SiteGroup& group, MatrixView rows);
  void unit_rows(const SiteGroup& group, Cluster c, MatrixView rows);

  const KernelBlocks& blocks_;
  const Probes& probes_;
  const CoveredSites& sites_;
  BlockCache cache_;
  LocalProblem problem_;
  std::vector<double> forms_;
  Vectors predictions_;
};

}  // namespace samplet::detail
