#pragma once

// The tuned numbers of the fit. Each section names the cases of samplet-benchmark that refit it.

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace samplet::detail {

// The bounds of the parameters. No benchmark moves these.

/// This share of the data's variance is the lower bound of a variance, and at first of the noise.
inline constexpr double least_variance = 1e-6;
/// These bounds are in units of the data's variance and extent. They are wide enough that a fit
/// which reaches one has found a degenerate model.
inline constexpr double most_variance = 1e4;
inline constexpr double least_length = 1e-6;
inline constexpr double most_length = 100;
/// This allows length scales that differ by a factor of a million.
inline constexpr double most_stretch = 7;

// The optimiser: satellite, kaust, argo, sphere-fits.

/// This is added to the curvature, so that a direction in which nothing changes promises no gain.
inline constexpr double curvature_damping = 0.01;
/// The last step is taken on trust, so it must be short.
inline constexpr double longest_last_step = 0.3;
/// When steps this short fail, shorter ones will not help.
inline constexpr double shortest_step = 1e-4;
/// Along a curved, flat valley the steps stay tiny. If this many have gained less than a step of
/// half a standard error would, the data cannot tell the places apart.
inline constexpr std::size_t crawl_steps = 10;
inline constexpr double crawl_gain = 0.125;
/// A later start must beat an earlier one by this much, so that rounding does not choose.
inline constexpr double least_advantage = 0.05;
/// The optimiser stops where it expects to gain less than these. A plateau promises little, so it
/// goes further where steps are cheap.
inline constexpr double least_exact_gain = 1e-3;
inline constexpr double least_cheap_gain = 0.02;
inline constexpr double least_costly_gain = 0.2;
inline constexpr std::int64_t most_cheap_step_points = 5000;
/// In each dimension, a fit of at least this many points starts with this widening.
inline constexpr std::array<std::pair<std::int64_t, int>, 4> narrow_starts{
    {{0, 0}, {5000, -1}, {600, -2}, {600, -2}}};
/// Derivatives add this many times as much to the dense factor's cost as to the multilevel one's.
inline constexpr double dense_fit_factor = 2;
/// With all else known, a scale with this much information is known to a third.
inline constexpr double least_scale_information = 10;
/// Beyond this, one iteration costs as much as hundreds of the first ones.
inline constexpr int most_fit_widenings = 3;
/// A step of one standard error gains this much, so a smaller gain is worth no warning.
inline constexpr double notable_gain = 0.5;
/// A step or a widening gains about an eighth of what the last one did. So where that has gained
/// this little, the next would move each of many parameters by about half a standard error.
inline double negligible_gain(int parameters) { return 1.5 * (parameters - 4); }

// The likelihoods: satellite, kaust.

/// A gain below this is a step of less than one standard error, and is taken without a check. Each
/// three further parameters allow as much again.
inline constexpr double value_resolution = 0.4;
/// The fit follows the gradient, so the values need only tell a bad step from a good one.
inline constexpr double exact_fit_error = 2;
/// The residual then changes a gradient by about a thousandth of a standard error.
inline constexpr double exact_fit_precision = 3e-3;
inline constexpr int most_exact_fit_probes = 640;

// The choice of a kernel: satellite-auto.

/// A candidate that still climbs after this many iterations is judged by what it has gained.
inline constexpr int most_candidate_iterations = 12;
/// Of several starts, only the one that leads after this many iterations goes on.
inline constexpr int trial_iterations = 3;
/// A cycle is tried if its power is this many times the median around it. Chance gives that once
/// in some 300,000 frequencies, since the median is itself uncertain.
inline constexpr double least_peak_ratio = 25;

// A local variance. No benchmark has one: hold out lines of the Britain survey to refit these.

/// The factor and the other parameters are estimated in turn, this many times.
inline constexpr int local_variance_rounds = 2;
/// The residuals come from up to this many shares of the points, each with at least so many.
inline constexpr std::int64_t most_spread_shares = 16;
inline constexpr std::int64_t least_share_points = 700;
inline constexpr int spread_cluster_points = 200;
/// Each node starts as if it had seen this many points with the variance of the coarser grid.
inline constexpr double spread_prior_points = 4;
/// A finer grid must gain this much log-likelihood for each of its degrees of freedom.
inline constexpr double least_spread_gain = 2;
inline constexpr double points_per_spread_value = 60;
/// A squared residual counts for at most this much on one grid, so that no outlier makes a peak.
inline constexpr double largest_spread_square = 16;
/// Every rank holds the whole grid.
inline constexpr std::int64_t most_spread_nodes = 1 << 18;
inline constexpr double least_local_factor = 1e-3;

// Likelihoods that are not Gaussian.

/// Their parameter is fitted as the logarithm of itself plus this share of the data's variance.
inline constexpr double laplace_noise_shift = 1e-3;
/// So many krigings give the mode's movement where there are outliers.
inline constexpr int outlier_derivative_rounds = 5;
/// A longer step says too little about the curvature at its end.
inline constexpr double longest_secant = 0.5;
/// Up to this many points, the dense matrix is quicker than the multilevel factor in a Newton step.
inline constexpr std::int64_t dense_newton_points = 500;

}  // namespace samplet::detail
