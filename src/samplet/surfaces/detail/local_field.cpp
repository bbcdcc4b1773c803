#include "samplet/surfaces/detail/local_field.hpp"

#include <fmt/format.h>

#include "samplet/support/detail/largest_error.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/surfaces/detail/corrected_mean.hpp"
#include "samplet/surfaces/detail/local_deviations.hpp"
#include "samplet/surfaces/detail/local_kriging.hpp"
#include "samplet/surfaces/detail/tuning.hpp"

namespace samplet::detail {
namespace {

/// These are tried in turn. On a third coarser grid, a tile would be near most of the points.
constexpr std::array<Correction, 3> corrections{{{2, 11}, {1, 16}, {1, 32}}};

Box slab_box(const Slabs& slabs) {
  Box box;
  if (slabs.count() == 0) return box;
  const Node& shape = slabs.grid().shape;
  const std::int64_t last = slabs.first() + slabs.count() - 1;
  box.include(slabs.position({0, 0, slabs.node(slabs.first())[2]}).data(), 3);
  box.include(slabs.position({shape[0] - 1, shape[1] - 1, slabs.node(last)[2]}).data(), 3);
  return box;
}

class LocalSampler {
 public:
  LocalSampler(const Slabs& slabs, const KernelExpansion& expansion, const FieldSource& source,
               const FieldSource::Evaluate& by_solves)
      : slabs_(slabs), expansion_(expansion), source_(source), by_solves_(by_solves) {}

  std::optional<GridField> run() {
    const double strictness = std::max(1.0, FieldSource::default_tolerance / source_.tolerance);
    if (source_.deviation && strictness > widest_screening) return std::nullopt;
    fill_mean();
    if (!widen_mean()) return std::nullopt;
    if (!source_.deviation) return std::move(field_);

    const std::vector<std::int64_t> sample =
        choose(0.8 * checked_deviations, 0.2 * checked_deviations);
    const Vectors exact = evaluate(positions(sample), true).deviation;
    for (double width = strictness;; width *= screening_step) {
      if (width > widest_screening) return std::nullopt;
      field_.values.deviation = local_deviations(slabs_, field_.values.mean, expansion_,
                                                 first_fineness * width, source_.tolerance);
      if (!predict_open_nodes()) return std::nullopt;
      const double error = global_max(slabs_.comm(), deviation_error(sample, exact));
      if (!passes(error, deviation_margin, "standard deviation")) continue;
      report(error, global_sum<std::int64_t>(slabs_.comm(), std::ssize(sample)));
      break;
    }
    if (!widen_mean()) return std::nullopt;
    return std::move(field_);
  }

 private:
  /// Predicts the nodes whose blocks failed or never agreed. Returns false if they are so many that
  /// interpolating between predictions is the quicker.
  bool predict_open_nodes() {
    Vectors& deviation = field_.values.deviation;
    std::vector<std::int64_t> open;
    for (std::int64_t i = 0; i < deviation.rows(); ++i) {
      if (std::isnan(deviation(i))) open.push_back(i);
    }
    open_nodes_ = global_sum<std::int64_t>(slabs_.comm(), std::ssize(open));
    if (open_nodes_ == 0) return true;
    log_info(fmt::format("the blocks of {} nodes never agreed, so those are predicted in full",
                         open_nodes_));
    if (open_nodes_ > slabs_.total() / 4) return false;
    const Prediction full = source_.evaluate(positions(open), true);
    field_.direct_evaluations += open_nodes_;
    include_check(field_.values.check, full.check, false);
    for (std::size_t k = 0; k < open.size(); ++k) deviation(open[k]) = full.deviation.values[k];
    return true;
  }

  void report(double error, std::int64_t sampled) {
    AccuracyCheck& check = field_.values.check;
    check.deviation_error = std::max(check.deviation_error, error);
    check.method += fmt::format(
        "; the other nodes' standard deviations by blocks, compared with solves at {} nodes",
        sampled);
    if (open_nodes_ > 0)
      check.method +=
          fmt::format(", and predicted in full at {} nodes that blocks left open", open_nodes_);
  }

  bool widen_mean() {
    while (!passes(mean_error(), sample_margin, "mean")) {
      if (++attempt_ == corrections.size()) return false;
      fill_mean();
    }
    return true;
  }

  bool passes(double error, double margin, const char* what) {
    error = global_max(slabs_.comm(), error);
    if (error <= margin * source_.tolerance) {
      field_.interpolation_error = std::max(field_.interpolation_error, error);
      return true;
    }
    log_info(fmt::format("the local {} erred by {:.2g}, so it is computed from more points", what,
                         error));
    return false;
  }

  Prediction evaluate(const Points& sites, bool with_deviation) {
    Prediction exact = by_solves_(sites, with_deviation);
    field_.direct_evaluations += global_sum(slabs_.comm(), sites.rows());
    include_check(field_.values.check, exact.check, with_deviation == source_.deviation);
    return exact;
  }

  Points positions(const std::vector<std::int64_t>& nodes) const {
    Points sites(0, 3);
    for (const std::int64_t i : nodes)
      append_row3(sites, slabs_.position(slabs_.node(slabs_.first() + i)));
    return sites;
  }

  std::vector<std::int64_t> choose(double count, double count_beside) const {
    const Vectors& mean = field_.values.mean;
    const std::int64_t width = slabs_.grid().shape[0];
    const auto is_beside_surface = [&](std::int64_t i) {
      return (i + 1) % width != 0 && (mean(i) < 0) != (mean(i + 1) < 0);
    };
    std::int64_t beside = 0;
    for (std::int64_t i = 0; i < slabs_.count(); ++i) beside += is_beside_surface(i) ? 1 : 0;
    const double share = count / static_cast<double>(slabs_.total());
    const double share_beside =
        count_beside / static_cast<double>(global_sum(slabs_.comm(), beside) + 1);
    const Random random(0, "grid check");
    std::vector<std::int64_t> sample;
    for (std::int64_t i = 0; i < slabs_.count(); ++i) {
      if (random.uniform(slabs_.first() + i) < (is_beside_surface(i) ? share_beside : share))
        sample.push_back(i);
    }
    return sample;
  }

  void fill_mean() {
    const Correction correction = corrections[attempt_];
    nearby_.emplace(slabs_.comm(), expansion_, slab_box(slabs_),
                    correction_halo(slabs_.grid(), correction));
    Vectors& mean = field_.values.mean;
    mean = corrected_mean(slabs_, *nearby_, correction,
                          [&](const Points& sites) { return evaluate(sites, false).mean; });
    mean_sample_ = choose(checked_means, checked_means);
    mean_errors_ = evaluate(positions(mean_sample_), false).mean;
    add_to(mean_errors_, rows_at(mean, mean_sample_), -1);
  }

  /// The scale is the standard deviation. Without that it is the mean's size, but near a zero of
  /// the mean no interpolation can be that accurate, so a rough deviation stands in.
  double mean_error() const {
    const bool has_deviation = field_.values.deviation.columns > 0;
    double largest = 0;
    std::vector<std::int64_t> near_zero;
    std::vector<double> errors;
    for (std::int64_t k = 0; k < mean_errors_.rows(); ++k) {
      const std::int64_t i = mean_sample_[k];
      const double error = std::abs(mean_errors_(k));
      const double scale =
          std::max(has_deviation ? field_.values.deviation(i) : std::abs(field_.values.mean(i)),
                   source_.deviation_floor);
      if (has_deviation || error <= sample_margin * source_.tolerance * scale / 2) {
        raise_to(largest, error / scale);
      } else {
        near_zero.push_back(i);
        errors.push_back(error);
      }
    }
    const Vectors deviations = rough_deviations(positions(near_zero), *nearby_);
    for (std::size_t k = 0; k < errors.size(); ++k)
      raise_to(largest, errors[k] / std::max(deviations.values[k], source_.deviation_floor));
    return largest;
  }

  double deviation_error(const std::vector<std::int64_t>& sample, const Vectors& exact) const {
    const Vectors& found = field_.values.deviation;
    double largest = 0;
    for (std::int64_t k = 0; k < exact.rows(); ++k) {
      raise_to(largest,
               std::abs(found(sample[k]) - exact(k)) / std::max(exact(k), source_.deviation_floor));
    }
    return largest;
  }

  const Slabs& slabs_;
  const KernelExpansion& expansion_;
  const FieldSource& source_;
  const FieldSource::Evaluate& by_solves_;
  std::int64_t open_nodes_ = 0;
  std::optional<NearbyConstraints> nearby_;
  std::size_t attempt_ = 0;
  GridField field_;
  std::vector<std::int64_t> mean_sample_;
  Vectors mean_errors_;
};

}  // namespace

std::optional<GridField> local_field(const Slabs& slabs, const KernelExpansion& expansion,
                                     const FieldSource& source,
                                     const FieldSource::Evaluate& by_solves) {
  return LocalSampler(slabs, expansion, source, by_solves).run();
}

}  // namespace samplet::detail
