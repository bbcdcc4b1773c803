#include "samplet/models/validation.hpp"

#include <fmt/format.h>

#include <boost/math/distributions/chi_squared.hpp>
#include <cmath>

#include "samplet/regression/detail/averages/node_groups.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {

using namespace detail;

namespace {

/// A warning needs a spread this many times that of leave-one-out, or its inverse.
constexpr double least_notable_ratio = 1.25;
/// It also needs a chance below this that a right model has such a spread.
constexpr double false_alarm_rate = 1e-3;

/// What is summed over the held-out rows of a group.
enum GroupSum { rows_held, squares, errors, noises, group_sums };

struct Split {
  Observations training;
  std::vector<std::int64_t> held;
  Nodes sites;
};

/// Collective. A class that only the fold has can be neither estimated nor predicted, so its term
/// and its rows are left out.
Split split_off(MPI_Comm comm, const Observations& all, const Folds& folds, int fold) {
  const Vectors& covariates = all.covariates;
  std::vector<std::int64_t> kept;
  std::vector<int> occurs(covariates.columns);
  for (std::int64_t i = 0; i < all.points.rows(); ++i) {
    if (folds.folds()[i] == fold) continue;
    kept.push_back(i);
    for (int c = 0; c < covariates.columns; ++c) occurs[c] |= covariates(i, c) != 0 ? 1 : 0;
  }
  all_reduce(comm, std::span(occurs), MPI_MAX);
  Split split;
  Vectors terms(0, 0);
  std::vector<std::string> names;
  for (int c = 0; c < covariates.columns; ++c) {
    if (occurs[c] == 0) continue;
    terms = side_by_side(terms, column_range(covariates, c, 1));
    if (c < std::ssize(all.covariate_names)) names.push_back(all.covariate_names[c]);
  }
  for (std::int64_t i = 0; i < all.points.rows(); ++i) {
    bool is_held = folds.folds()[i] == fold;
    for (int c = 0; c < covariates.columns; ++c)
      is_held = is_held && (occurs[c] != 0 || covariates(i, c) == 0);
    if (is_held) split.held.push_back(i);
  }
  split.training = {rows_at(all.points, kept), rows_at(all.values, kept), rows_at(all.noise, kept),
                    rows_at(terms, kept), std::move(names)};
  split.sites = {rows_at(all.points, split.held), rows_at(terms, split.held),
                 Vectors(std::ssize(split.held), 1)};
  return split;
}

/// Collects the standardised errors of single rows and of the groups' means.
class Spreads {
 public:
  Spreads(const Observations& observations, const Folds& folds)
      : observations_(observations), folds_(folds) {}

  /// Collective. Adds the noise to the deviations of a fold's prediction.
  void add(Posterior& posterior, Split& split, Prediction& found) {
    const ProcessModel& model = posterior.model();
    Vectors sums(folds_.group_count(), group_sums);
    std::vector<std::int64_t> groups;
    for (std::int64_t k = 0; k < found.mean.rows(); ++k) {
      const std::int64_t i = split.held[k];
      const double value = observations_.values(i);
      const double noise =
          model.noise() + (observations_.noise.columns > 0 ? observations_.noise(i) : 0);
      const double error = (model.link() == Link::log ? std::log(value) : value) - found.mean(k);
      found.deviation(k) = std::sqrt(found.deviation(k) * found.deviation(k) + noise);
      double* sum = sums.row(groups.emplace_back(folds_.groups()[i]));
      sum[rows_held] += 1;
      sum[squares] += std::pow(error / std::max(found.deviation(k), floor_of(posterior)), 2);
      sum[errors] += error;
      sum[noises] += noise;
    }
    all_reduce(posterior.comm(), std::span(sums.values), MPI_SUM);
    for (std::int64_t k = 0; k < std::ssize(groups); ++k)
      split.sites.weights(k) = 1 / sums(groups[k], rows_held);
    const Vectors deviations = ZoneGroups(posterior.comm(), std::move(split.sites),
                                          std::move(groups), folds_.group_count())
                                   .predict(posterior, Vectors(0, 0), true)
                                   .deviation;
    for (std::int64_t g = 0; g < sums.rows(); ++g) {
      const double count = sums(g, rows_held);
      if (count == 0) continue;
      const double variance = deviations(g) * deviations(g) + sums(g, noises) / (count * count);
      groups_ += 1;
      rows_ += count;
      row_count_squares_ += count * count;
      of_rows_ += sums(g, squares);
      of_groups_ += std::pow(sums(g, errors) / count, 2) /
                    std::max(variance, std::pow(floor_of(posterior), 2));
    }
  }

  double of_rows() const { return std::sqrt(of_rows_ / rows_); }
  double of_groups() const { return std::sqrt(of_groups_ / groups_); }

  /// At worst the rows of a group all err alike, so only groups count as independent.
  std::optional<std::string> warning(double left_out) const {
    const bool in_groups = differs(of_groups() / left_out, groups_);
    if (!in_groups && !differs(of_rows() / left_out, rows_ * rows_ / row_count_squares_))
      return std::nullopt;
    const double spread = in_groups ? of_groups() : of_rows();
    return fmt::format(
        "the validation disagrees with leave-one-out: the errors of {} are {:.2g} times those "
        "stated, and those of single points left out {:.2g} times. Error bars away from the data "
        "and of area means are too {}: try kernel: auto, a second kernel, or other terms in the "
        "mean",
        in_groups ? "the held-out groups' means" : "held-out points", spread, left_out,
        spread > left_out ? "narrow" : "wide");
  }

 private:
  static double floor_of(const Posterior& posterior) {
    return 1e-3 * deviation_floor * std::sqrt(posterior.prior_variance());
  }

  static bool differs(double ratio, double count) {
    if (!std::isfinite(ratio) || std::abs(std::log(ratio)) < std::log(least_notable_ratio))
      return false;
    // Neighbouring groups are correlated, so they count for half.
    const double freedom = count / 2;
    const double below = cdf(boost::math::chi_squared(freedom), freedom * ratio * ratio);
    return std::min(below, 1 - below) < false_alarm_rate;
  }

  const Observations& observations_;
  const Folds& folds_;
  double groups_ = 0;
  double rows_ = 0;
  double row_count_squares_ = 0;
  double of_rows_ = 0;
  double of_groups_ = 0;
};

double root_mean_square(MPI_Comm comm, const Vectors& values) {
  std::array<double, 2> sums{};
  for (const double z : values.values) {
    if (!std::isnan(z)) sums = {sums[0] + 1, sums[1] + z * z};
  }
  all_reduce(comm, std::span(sums), MPI_SUM);
  return std::sqrt(sums[1] / sums[0]);
}

}  // namespace

Validation::Validation(GaussianProcess& process, const Observations& observations,
                       const Folds& folds, const Accuracy& accuracy) {
  MPI_Comm comm = process.posterior().comm();
  const ProcessModel& model = process.process_model();
  collectively(comm, [&] {
    if (std::ssize(folds.folds()) != observations.points.rows())
      throw InputError("the folds need one entry per observation");
    model.validate(comm, observations);
    const Vectors missing(std::vector<double>(observations.points.rows(), NAN));
    prediction_ = {missing, missing, {}};
    Spreads spreads(observations, folds);
    int failures = 0;
    for (int fold = 0; fold < folds.count(); ++fold) {
      log_info(fmt::format("validation, fold {} of {}", fold + 1, folds.count()));
      Split split = split_off(comm, observations, folds, fold);
      std::unique_ptr<Posterior> posterior;
      try {
        collectively(comm, [&] {
          posterior = std::make_unique<Posterior>(comm, split.training, model, accuracy,
                                                  Crossovers(), true);
        });
      } catch (const Error& error) {
        // A fold may take away all that determines a coefficient.
        const bool is_of_data =
            error.status() == Status::bad_input || error.status() == Status::numerical;
        if (!is_of_data || ++failures == folds.count()) throw;
        warnings_.push_back(
            fmt::format("fold {} is not scored, since without it: {}", fold, error.what()));
        continue;
      }
      Prediction found = posterior->predict(split.sites.points, {true, split.sites.covariates});
      if (model.is_gaussian()) spreads.add(*posterior, split, found);
      for (std::int64_t k = 0; k < found.mean.rows(); ++k) {
        prediction_.mean(split.held[k]) = found.mean(k);
        prediction_.deviation(split.held[k]) = found.deviation(k);
      }
      merge_check(prediction_.check, found.check);
    }
    if (model.is_gaussian()) {
      const double left_out = root_mean_square(comm, process.posterior().residuals());
      spread_ = spreads.of_rows();
      group_spread_ = spreads.of_groups();
      leave_one_out_spread_ = left_out;
      if (const auto warning = spreads.warning(left_out)) warnings_.push_back(*warning);
    }
    for (const std::string& warning : warnings_) log_warning(warning);
  });
}

}  // namespace samplet
