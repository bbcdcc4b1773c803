#pragma once

#include "samplet/regression/detail/kriging/inverse_forms.hpp"
#include "samplet/regression/detail/kriging/kriging.hpp"
#include "samplet/regression/detail/tuning.hpp"

namespace samplet::detail {

struct Sites {
  Points points;           ///< in the problem's frame
  Vectors terms;           ///< of the mean
  std::int64_t count = 0;  ///< over all ranks
  Vectors prior;           ///< the variance before any data
  /// If the sites are averages, this is the table of their Supports, and the points are centroids.
  Vectors supports{0, 0};
};

/// Returns the unit of a site's errors, which is its prior standard deviation unless that vanishes.
inline double unit_for(double prior_variance) { return std::sqrt(std::max(prior_variance, 1e-8)); }

/// The posterior at this rank's sites, in the problem's units.
struct SiteValues {
  Vectors mean;  ///< with a column per set of weights
  /// These two have no columns unless they were asked for. The errors are the covers' estimates,
  /// in the units of the tolerance.
  Vectors deviation{0, 0};
  Vectors deviation_error{0, 0};
  bool by_covers = false;
  std::int64_t widened = 0;  ///< sites on this rank
};

/// Collective.
SiteValues values_at(const Kriging& kriging, const Weights& weights, const Sites& sites,
                     bool with_deviation, double tolerance, const Crossovers& crossovers);

/// The sites' kernel columns, in their units. Their solves stop once a standard deviation is good
/// to a twentieth of the tolerance.
RightHandSides kernel_sides(const Sites& sites, double tolerance);

inline double deviation_of(double variance) { return std::sqrt(std::max(variance, 0.0)); }

}  // namespace samplet::detail
