#pragma once

// The quadratic forms b' inv(A) b at many sites, where b is a site's kernel column or a point's
// unit vector. A cover's form is too small, by the mean square difference between its predictions
// and the exact ones over data drawn from the model. So the probes measure its error at every site.

#include <functional>

#include "samplet/regression/detail/covers/probes.hpp"
#include "samplet/solvers/detail/multilevel/kernel_blocks.hpp"

namespace samplet::detail {

/// All tables have a row per site.
struct FormRequest {
  const Points& sites;
  /// Whether the sites are the data's points, in input order, and b their unit vectors.
  bool unit_vectors;
  /// The first columns are the probes' exact predictions b' inv(A) y. Any others are for `error`.
  Vectors site_data;
  /// Returns the error of a site's result, given its form, the most that the form may be off by,
  /// and its further data.
  std::function<double(double form, double uncertainty, const double* data)> error;
  double allowed_error;
  /// A site that needs a cover with more functions than this is given up.
  int most_functions;
};

struct Forms {
  Vectors values;  ///< NaN where a site was given up
  Vectors errors;
  std::int64_t widened = 0;  ///< This rank has widened the covers of this many sites.
};

/// Collective. `smallest_eigenvalue` is that of U A U', by which the probes may understate an
/// error. Throws NotPositiveDefiniteError if the blocks are too inaccurate.
Forms forms_by_covers(KernelBlocks& blocks, Probes& probes, double smallest_eigenvalue,
                      FormRequest request);

}  // namespace samplet::detail
