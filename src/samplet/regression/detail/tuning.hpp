#pragma once

// The tuned numbers of kriging. Each section names the cases of samplet-benchmark that refit it.

#include <array>
#include <cstdint>

#include "samplet/geometry/points.hpp"

namespace samplet::detail {

// The shares of the tolerance, and the size of the checks: means, std.

/// The solver's bound on a mean's error is then just below half the tolerance.
inline constexpr double solver_share = 0.49;
/// This is enough to tell an outlier, and spares nearly all points a wider cover.
inline constexpr double diagnosis_tolerance = 0.2;
/// A sample can miss the worst site, so what it finds of the sums' error in the means must keep
/// within this share of the tolerance. The solver's bound takes at most half.
inline constexpr double sampled_mean_share = 0.45;
/// The covers may use this share of the tolerance. The rest is left for the kernel sums.
inline constexpr double cover_share = 0.8;
/// Here the covers' error reaches the means too, and must leave room for that of the sums.
inline constexpr double left_out_cover_share = 0.6;
/// With the extreme points, these make one batch of solves.
inline constexpr int solved_random_points = 8;
/// Direct sums at this many sites cost about a quarter of one fast sum.
inline constexpr int summed_sites = 256;
/// With the outermost and the extreme sites, these make one batch of solves in 2D.
inline constexpr int solved_random_sites = 6;
/// With more points than this, solves take too long for more than one batch of four columns.
inline constexpr std::int64_t most_widely_checked_points = 50000;
/// Direct sums on this many rows cost about a tenth of one fast sum.
inline constexpr int checked_system_rows = 128;

// The solver and its refinement: kriging, kaust, lattice, uneven-noise, spread.

/// Each step divides the kernel's error by this factor, and adds about a third to the sums' cost.
inline constexpr double sum_step = 30;
inline constexpr int most_sum_steps = 3;
/// Fast sums that evaluate this share of all pairs save less than a new set-up costs.
inline constexpr double least_direct_share = 0.4;
/// A step repeats a set-up and a solve, which cost this many iterations of one among many columns.
inline constexpr double repeated_iterations = 160;
/// More would make the clusters' blocks, of twice as many rows as there are moments, too large.
inline constexpr std::array<int, max_dimension> most_compressed_moments{8, 8, 6, 4};
/// Setting up takes as long as about this many iterations of the solver. A log-likelihood that was
/// not asked for takes a fifth of the two together, or else this many products times points, which
/// is a fraction of a second.
inline constexpr int set_up_iterations = 10;
inline constexpr double least_likelihood_work = 1.5e5;
/// The log-likelihood's error may grow with the root of the points from this number on. That keeps
/// the number of its probes constant.
inline constexpr double likelihood_error_points = 1e5;
/// Beyond this many, a wider multilevel factor is cheaper than more probes. The second limit holds
/// where the dense matrix is no last resort.
inline constexpr int most_likelihood_probes = 400;
inline constexpr int most_large_likelihood_probes = 64;
/// A rank's work space holds at most this many values in each of its vectors, which is about 1 GB.
inline constexpr std::int64_t most_solved_values = 12000000;
/// The dense matrix takes this many flops for each entry, besides its factorisation.
inline constexpr double dense_entry_flops = 600;
/// Where the noise, with what neighbours leave unexplained, varies by more than this factor, the
/// samplets are weighted.
inline constexpr double largest_unweighted_noise_ratio = 10;
/// Half a solve with the dense factor is exact, and is one matrix product with this many columns.
inline constexpr int dense_columns = 256;

// Sums of kernels: satellite-sum, crossed.

/// A summand that is this many times as long as wide in a frame needs several times as many nodes.
inline constexpr double largest_distortion = 12;
/// A summand that is this many times as long as wide needs so many more nodes that setting up
/// further trees pays.
inline constexpr double largest_shared_distortion = 8;
/// On one tree, such summands have skeletons of many hundred nodes. Up to this many points, finding
/// those takes longer than computing all kernel values, so only small ones are sought.
inline constexpr std::int64_t most_direct_block_points = 100000;
inline constexpr int most_direct_block_nodes = 72;
/// Only blocks between neighbours enter a factor, so they can be less accurate than kernel sums.
inline constexpr double block_slack = 30;

// The covers, whose numbers change only the time: std, kriging3d, crossed, spread.

struct ProbeStage {
  int count;
  /// The mean square over that many data sets falls below its expectation by this factor once in
  /// 7,000 times in the first stage, and once in 30,000 later, where more sites come close to it.
  double margin;
};
inline constexpr std::array<ProbeStage, 3> probe_stages{{{32, 3}, {96, 1.92}, {384, 1.36}}};
inline constexpr double probe_series_error = 0.06;
/// Covers that have missed end up costing about this many times their next round.
inline constexpr double expected_cover_growth = 5;
inline constexpr double allowance_step = 8;
/// Many clusters share a site's error, so one is split if it has this share of what is allowed.
inline constexpr double split_share = 0.1;
/// A cluster with this many times that share would be split again next time, so it is at once.
inline constexpr double split_twice = 30;
/// A cover grows by at least this factor, which bounds the work of all rounds by a few of the last.
inline constexpr double least_growth = 1.1;
/// In each round, the distance within which clusters are split grows by this factor, but by no more
/// than this share of their diameter.
inline constexpr double reach_growth = 1.4;
inline constexpr double reach_step = 0.05;
/// With these, most sites among points that fill so many dimensions need only their first cover.
inline constexpr std::array<double, max_dimension> first_reaches{0.4, 0.4, 0.25, 0.22};
/// Above this error, as in a diagnosis, a share of that reach is enough.
inline constexpr double loose_cover_error = 0.1;
inline constexpr double loose_reach_share = 0.4;
/// Sites that are this sparse share few covers, so a second round costs less than a wide first one.
inline constexpr double most_sparse_sites = 0.25;
inline constexpr double sparse_reach_share = 0.65;
/// Summands of very different shapes widen the reach by up to this factor.
inline constexpr double most_reach_growth = 4;
/// A first cover holds back the clusters that are more than this many levels above its finest. So
/// its size does not grow with the number of points.
inline constexpr int levels_in_use = 6;
/// Summands of very different shapes make large clusters costly, and of little use.
inline constexpr int local_levels_in_use = 3;

// Samples: kriging, with predict.samples.

/// The noise e starts here, and grows until the factor is good. Only a smooth kernel needs that,
/// and little of its field is faint.
inline constexpr double least_nugget = 1e-6;
inline constexpr double nugget_step = 30;
inline constexpr double largest_condition = 30;
/// A kernel without a spectrum first takes more steps, then wider factors, and then a dense one.
inline constexpr double largest_condition_without_waves = 300;
inline constexpr int most_draw_widenings = 2;
inline constexpr std::int64_t most_dense_drawn = 10000;

// Memory in bytes, fitted to the measured peaks: kriging in each dimension, ten-million.

/// These are the measured peaks while a matrix is built and factorised, per entry of both
/// triangles.
inline constexpr double bytes_per_dense_entry = 32;
inline constexpr double bytes_per_sparse_entry = 50;
/// A multilevel factor has this much per entry, with its indices.
inline constexpr double bytes_per_multilevel_entry = 10;
/// This covers the values, their indices, and the copy that adds the noise.
inline constexpr double bytes_per_assembled_entry = 20;
/// A point takes this much in the kernel sums, the multilevel factor and the solve for the means.
inline constexpr std::array<double, max_dimension> bytes_per_point{1400, 2200, 6500, 9000};
/// A point takes this share of that where memory is saved.
inline constexpr double lean_share = 0.72;
/// The probes add this much, and the solves with many columns this much for a limited number of
/// points.
inline constexpr double probe_bytes_per_point = 250;
inline constexpr double work_bytes_per_point = 2000;
inline constexpr double most_work_bytes = 8e8;
/// Each thread has caches of blocks, and room for the factorisation of a cover.
inline constexpr double bytes_per_thread = 30e6;
inline constexpr std::array<double, max_dimension> uncertainty_bytes_per_thread{10e6, 50e6, 90e6,
                                                                                180e6};
/// A rank's copies of other ranks' clusters take as much as this many layers of points on its
/// border.
inline constexpr double halo_depth = 30;
/// A site takes this much while its batch is worked on.
inline constexpr double bytes_per_batch_site = 250;
inline constexpr double uncertainty_bytes_per_batch_site = 1300;

/// The sizes at which one algorithm takes over from another. Tests move them to reach every path.
struct Crossovers {
  /// Up to this many points, the dense matrix takes well under a second.
  std::int64_t dense_points = 2000;
  /// Up to this many, the dense matrix is the last resort. It then takes 13 GB.
  std::int64_t last_resort_points = 20000;
  /// Variances come from one solve per site where all of those take about half a second.
  double cheap_flops = 2e10;
  /// Solves are the last resort for variances up to this cost, which is about an hour on one core.
  double last_resort_flops = 1e14;
  /// The factorisation of a cover with this many functions takes about half a second.
  int most_cover_functions = 4000;
  /// Every two ranks take this many sites at a time, which bounds the memory for that to 400 MB.
  std::int64_t batch_sites = std::int64_t{1} << 18;
  /// A fit starts on this many points, then takes ten times as many, up to half of all.
  std::int64_t first_fit_points = 1200;
  /// Above this many points, sums past two dimensions start with an accuracy that may be too low.
  std::int64_t hopeful_points = 10000;
  /// With more points than this for each rank, memory counts for more than time. Parts that are
  /// cheap to compute are then not kept, which saves a third, and covers come in slices of this
  /// size.
  std::int64_t lean_points = 400000;
  /// Covers may cost this many times as much as the next stage of probes.
  double cover_patience = 1;
};

// Laplace's method.

/// The last Newton step moves the latent field by at most this share of the tolerance. A standard
/// deviation is then off by half of that, and a mean by its square.
inline constexpr double newton_share = 0.1;
inline constexpr int most_newton_steps = 300;
/// So many steps are clipped point by point, before the safe and slower way takes over.
inline constexpr int clipped_newton_steps = 25;
/// A factor serves further steps until some noise has changed by more than this ratio.
inline constexpr double largest_stale_noise_ratio = 2;

// Averages.

/// A zone with more sites gets a solve of its own, which then costs less than its direct sums.
inline constexpr int most_covered_zone_sites = 4096;
/// So does one whose sites, times the share of the data's box that its own box fills, are more.
inline constexpr double most_covered_zone_load = 50;
/// A first cover does not split clusters that are smaller than this share of an average's support.
inline constexpr double finest_support_share = 0.25;
/// The averages of one batch have about this many nodes on each rank.
inline constexpr std::int64_t batch_nodes = std::int64_t{1} << 20;
/// So many draws show whether an average through a link needs more.
inline constexpr int least_average_draws = 32;
/// A block's rule has at most this many nodes.
inline constexpr int most_block_rule_nodes = 1 << 16;

}  // namespace samplet::detail
