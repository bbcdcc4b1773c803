#pragma once

// The quadratic forms b' inv(A) b at many sites, where b is a site's kernel column or a point's
// unit vector. A cover's form is too small, by the mean square difference between its predictions
// and the exact ones over data drawn from the model. So the probes measure its error at every site.

#include <functional>

#include "samplet/regression/detail/covers/probes.hpp"
#include "samplet/regression/detail/covers/site_groups.hpp"
#include "samplet/solvers/detail/multilevel/kernel_blocks.hpp"

namespace samplet::detail {

/// Says when a site's cover is good enough, and when another method is cheaper.
struct CoverRule {
  /// Returns the error of a site's result, given its form, the most that the form may be off by,
  /// and its further data.
  std::function<double(double form, double uncertainty, const double* data)> error;
  double allowed_error;
  /// A site that needs a cover with more functions than this is given up.
  int most_functions;
  /// So is one whose share of its cover would cost more than this.
  double most_site_flops = HUGE_VAL;
  /// All costly covers are given up if together they would take more than this.
  double most_flops = HUGE_VAL;
  CoverShape shape{};
};

/// All tables have a row per site.
struct FormRequest {
  const Points& sites;
  /// If b is the unit vector of a point, this has its position in the tree. Otherwise it has no
  /// columns.
  Vectors positions;
  /// The first columns are the probes' exact predictions b' inv(A) y. Any others are further data.
  Vectors site_data;
  CoverRule rule;
  Vectors supports{0, 0};  ///< if the sites are averages; see Supports
};

struct Forms {
  Vectors values;  ///< NaN where a site was given up
  Vectors errors;
  std::int64_t widened = 0;  ///< This rank has widened the covers of this many sites.
};

/// Collective. `smallest_eigenvalue` is that of U A U', by which the probes may understate an
/// error. It takes the sites in this many slices, and keeps other ranks' clusters for one at a
/// time. Throws NotPositiveDefiniteError if the blocks are too inaccurate.
Forms forms_by_covers(KernelBlocks& blocks, Probes& probes, double smallest_eigenvalue, int slices,
                      FormRequest request);

}  // namespace samplet::detail
