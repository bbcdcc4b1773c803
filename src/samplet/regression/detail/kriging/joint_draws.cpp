#include "samplet/regression/detail/kriging/joint_draws.hpp"

#include <fmt/format.h>

#include "samplet/models/planning.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/regression/detail/tuning.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {

bool joint_draws_fit(const Problem& problem, std::int64_t sites, double memory_limit) {
  MPI_Comm comm = problem.data.comm;
  const double needed =
      forecast_draws({problem.data.count, problem.data.points.columns, sites, true, size_of(comm)});
  if (!on_any_rank(comm, needed > std::min(memory_limit, available_memory(comm).bytes_per_rank)))
    return true;
  log_warning(fmt::format(
      "exact samples would need about {} per rank, so each is a sum of 1,024 waves. It repeats "
      "itself far away, and its variogram may be 15 % off: use more nodes or fewer sites",
      format_bytes(needed)));
  return false;
}

JointDraws::JointDraws(const Problem& problem, const Points& sites, double sum_accuracy,
                       double tolerance, bool has_waves)
    : joint_(problem) {
  // The sites follow the points, so that their order does not depend on the ranks.
  MPI_Comm comm = problem.data.comm;
  const Points& given = problem.data.points;
  const std::int64_t first_point = first_global_row(comm, given.rows());
  const std::int64_t first_site = problem.data.count + first_global_row(comm, sites.rows());
  std::vector<std::int64_t> places;
  places.reserve(given.rows() + sites.rows());
  for (std::int64_t i = 0; i < given.rows(); ++i) places.push_back(first_point + i);
  for (std::int64_t i = 0; i < sites.rows(); ++i) places.push_back(first_site + i);
  const std::int64_t total = global_sum<std::int64_t>(comm, std::ssize(places));
  rows_ = RowFetch(comm,
                   even_split(total, size_of(comm), rank_of(comm) + 1) -
                       even_split(total, size_of(comm), rank_of(comm)),
                   places);
  Points own = given;
  own.values.insert(own.values.end(), sites.values.begin(), sites.values.end());
  joint_.data = {comm, total, rows_.add_back(own), Vectors(0, 0)};
  joint_.noise_cap = HUGE_VAL;
  const int last_stage = has_waves ? 0 : most_draw_widenings + (total <= most_dense_drawn ? 1 : 0);
  for (joint_.noise = least_nugget; !prepare(sum_accuracy, tolerance, last_stage);
       joint_.noise *= nugget_step) {
    if (joint_.noise > 1) throw NumericalError("the factor for drawing the samples is too poor");
  }
  if (!has_waves && joint_.noise > least_nugget) {
    log_warning(fmt::format(
        "the samples may lack fine detail with up to {:.1g} of the kernel's variance, since "
        "that is too faint for their factor: fewer sites and points avoid that",
        joint_.noise / 4));
  }
  log_info(fmt::format("drawing with {}, in {} steps", system_->settings().describe(),
                       std::max(root_series_.size(), inverse_series_.size())));
}

bool JointDraws::has_good_factor(const Settings& settings, double largest) {
  try {
    spectrum_ = collectively(joint_.data.comm, [&] {
      system_->prepare(settings);
      return whitened_spectrum(system_->as_operator(), system_->preconditioner(), largest);
    });
  } catch (const NotPositiveDefiniteError&) {
    return false;
  }
  return spectrum_.highest <= largest * spectrum_.lowest;
}

bool JointDraws::prepare(double sum_accuracy, double tolerance, int last_stage) {
  system_.reset();
  system_ = std::make_unique<CovarianceSystem>(joint_);
  const auto refinement_with = [&](std::int64_t dense_points) {
    return Refinement(joint_, system_->unexplained_variance(), {tolerance}, {dense_points});
  };
  Refinement refinement = refinement_with(0);
  for (int stage = 0;; ++stage) {
    if (stage > most_draw_widenings) refinement = refinement_with(joint_.data.count);
    Settings settings = refinement.settings();
    // The errors of a draw are magnified by the problem's own weights.
    settings.sums.accuracy = std::min(settings.sums.accuracy, sum_accuracy);
    if (has_good_factor(settings,
                        last_stage > 0 ? largest_condition_without_waves : largest_condition))
      break;
    if (stage == last_stage) return false;
    refinement.widen(system_->entries());
  }
  // The first error is that of every standard deviation. The second enters only by its square.
  root_series_ = power_series(-0.5, spectrum_, tolerance / 4);
  inverse_series_ = power_series(-1, spectrum_, std::sqrt(tolerance) / 2);
  return true;
}

Vectors JointDraws::draw(Vectors waves, std::uint64_t seed, int first) const {
  const Preconditioner& factor = system_->preconditioner();
  const auto normals = [&](const char* purpose, std::int64_t first_row, std::int64_t rows) {
    const Random random(seed, purpose);
    Vectors values(rows, waves.columns);
    for (std::int64_t i = 0; i < rows; ++i) {
      for (int c = 0; c < values.columns; ++c)
        values(i, c) = random.normal(first_row + i, first + c);
    }
    return values;
  };
  const Vectors white = normals("white", factor.basis().first_row(), factor.basis().local_rows());
  Vectors noisy =
      scaled(normals("nugget", first_global_row(joint_.data.comm, waves.rows()), waves.rows()),
             std::sqrt(joint_.noise));
  add_to(noisy, waves);
  noisy = scaled(factor.whiten(noisy), -1);
  const Vectors next = sum_of_series(system_->as_operator(), factor, spectrum_,
                                     {{root_series_, white}, {inverse_series_, noisy}});
  add_to(waves, system_->sums().apply(factor.whiten_transposed(next)));
  return rows_.fetch(waves);
}

}  // namespace samplet::detail
