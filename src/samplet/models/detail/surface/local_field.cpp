#include "samplet/models/detail/surface/local_field.hpp"

#include <fmt/format.h>

#include "samplet/models/detail/kriging/covariance_system.hpp"
#include "samplet/models/detail/surface/corrected_mean.hpp"
#include "samplet/models/detail/surface/local_kriging.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail {
namespace {

/// These are the first reach of the mean's corrections, and the first fineness of the screening
/// sets, at the default tolerance. Both errors fall with about their cube.
const double first_reach = getenv("RE") ? atof(getenv("RE")) : 7;
const double first_fineness = getenv("FI") ? atof(getenv("FI")) : 2.5;
constexpr double widening = 1.5;
/// With wider ones, the local computations would no longer be the quicker.
constexpr double widest = 4;

/// A sample has about this many nodes anywhere, and as many beside the surface.
constexpr double checked_means = 2000;
const double checked_deviations = getenv("CD") ? atof(getenv("CD")) : 100;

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
  LocalSampler(const Slabs& slabs, const Representers& representers, const FieldSource& source)
      : slabs_(slabs),
        representers_(representers),
        source_(source),
        allowed_(sample_margin * source.tolerance) {}

  std::optional<GridField> run() {
    const double start =
        std::cbrt(std::max(1.0, FieldSource::default_tolerance / source_.tolerance));
    double mean_width = start;
    const auto widen_mean_until = [&](const auto& error) {
      for (; mean_width <= widest; mean_width *= widening) {
        if (mean_width != filled_width_) fill_mean(mean_width);
        if (passes(error(), "mean")) return true;
      }
      return false;
    };
    if (!widen_mean_until([&] { return error_beside_mean(); })) return std::nullopt;
    if (!source_.deviation) return std::move(field_);

    const std::vector<std::int64_t> sample = choose(checked_deviations);
    const Vectors exact = evaluate(sample, true).deviation;
    for (double width = start;; width *= widening) {
      if (width > widest) return std::nullopt;
      field_.values.deviation = local_deviations(slabs_, *nearby_, first_fineness * width);
      if (passes(deviation_error(sample, exact), "standard deviation")) break;
    }
    if (!widen_mean_until([&] { return error_beside_deviation(); })) return std::nullopt;
    return std::move(field_);
  }

 private:
  bool passes(double error, const char* what) {
    error = global_max(slabs_.comm(), error);
    if (getenv("RE"))
      log_info(fmt::format("DBG {} {:.2g} evals {} t {:.2f}", what, error,
                           field_.direct_evaluations, MPI_Wtime()));
    if (error <= allowed_) {
      field_.interpolation_error = std::max(field_.interpolation_error, error);
      return true;
    }
    log_info(fmt::format("the local {} erred by {:.2g}, so it is computed from more points", what,
                         error));
    return false;
  }

  Prediction evaluate(const Points& sites, bool with_deviation) {
    Prediction exact = source_.evaluate(sites, with_deviation);
    field_.direct_evaluations += global_sum(slabs_.comm(), sites.rows());
    include_check(field_.values.check, exact.check, with_deviation == source_.deviation);
    return exact;
  }

  Prediction evaluate(const std::vector<std::int64_t>& nodes, bool with_deviation) {
    Points sites(0, 3);
    for (const std::int64_t i : nodes)
      append_row3(sites, slabs_.position(slabs_.node(slabs_.first() + i)));
    return evaluate(sites, with_deviation);
  }

  std::vector<std::int64_t> choose(double count) const {
    const Vectors& mean = field_.values.mean;
    const std::int64_t width = slabs_.grid().shape[0];
    const auto is_beside_surface = [&](std::int64_t i) {
      return (i + 1) % width != 0 && (mean(i) < 0) != (mean(i + 1) < 0);
    };
    std::int64_t beside = 0;
    for (std::int64_t i = 0; i < slabs_.count(); ++i) beside += is_beside_surface(i) ? 1 : 0;
    const double share = count / static_cast<double>(slabs_.total());
    const double share_beside = count / static_cast<double>(global_sum(slabs_.comm(), beside) + 1);
    const Random random(0, "grid check");
    std::vector<std::int64_t> sample;
    for (std::int64_t i = 0; i < slabs_.count(); ++i) {
      if (random.uniform(slabs_.first() + i) < (is_beside_surface(i) ? share_beside : share))
        sample.push_back(i);
    }
    return sample;
  }

  /// No interpolation is accurate relative to a mean of nearly 0, so such nodes are evaluated.
  void fill_mean(double width) {
    filled_width_ = width;
    const double reach = first_reach * width;
    nearby_.emplace(slabs_.comm(), representers_, slab_box(slabs_),
                    correction_halo(slabs_.grid(), reach));
    Vectors& mean = field_.values.mean;
    mean = corrected_mean(slabs_, *nearby_, reach,
                          [&](const Points& sites) { return evaluate(sites, false).mean; });
    mean_sample_ = choose(checked_means);
    mean_errors_ = evaluate(mean_sample_, false).mean;
    add_to(mean_errors_, rows_at(mean, mean_sample_), -1);
    // This finds the largest mean whose sampled error is too large for it.
    double small = 0;
    for (std::int64_t k = 0; k < mean_errors_.rows(); ++k) {
      const double needed = std::abs(mean_errors_(k)) / allowed_;
      if (!(needed <= std::abs(mean(mean_sample_[k])))) raise_to(small, needed);
    }
    small = global_max(slabs_.comm(), small);
    std::vector<std::int64_t> near_zero;
    for (std::int64_t i = 0; i < slabs_.count(); ++i) {
      if (std::abs(mean(i)) < small) near_zero.push_back(i);
    }
    const auto count = global_sum<std::int64_t>(slabs_.comm(), std::ssize(near_zero));
    constexpr std::int64_t nodes_per_evaluation = 16;
    if (count == 0 || count > slabs_.total() / nodes_per_evaluation) return;
    for (std::int64_t k = 0; k < mean_errors_.rows(); ++k) {
      if (std::abs(mean(mean_sample_[k])) < small) mean_errors_(k) = 0;
    }
    const Vectors exact = evaluate(near_zero, false).mean;
    for (std::int64_t k = 0; k < exact.rows(); ++k) mean(near_zero[k]) = exact(k);
  }

  template <class Scale>
  double mean_error(const Scale& scale) const {
    double largest = 0;
    for (std::int64_t k = 0; k < mean_errors_.rows(); ++k) {
      if (mean_errors_(k) != 0)
        raise_to(largest, std::abs(mean_errors_(k)) / scale(mean_sample_[k]));
    }
    return largest;
  }

  double error_beside_mean() const {
    return mean_error([&](std::int64_t i) { return std::abs(field_.values.mean(i)); });
  }
  double error_beside_deviation() const {
    return mean_error([&](std::int64_t i) {
      return std::max(field_.values.deviation(i), source_.deviation_floor);
    });
  }

  double deviation_error(const std::vector<std::int64_t>& sample, const Vectors& exact) const {
    const Vectors& found = field_.values.deviation;
    if (std::ranges::any_of(found.values, [](double x) { return std::isnan(x); })) return HUGE_VAL;
    double largest = 0;
    for (std::int64_t k = 0; k < exact.rows(); ++k) {
      raise_to(largest,
               std::abs(found(sample[k]) - exact(k)) / std::max(exact(k), source_.deviation_floor));
    }
    return largest;
  }

  const Slabs& slabs_;
  const Representers& representers_;
  const FieldSource& source_;
  double allowed_;
  std::optional<NearbyConstraints> nearby_;
  double filled_width_ = 0;
  GridField field_;
  std::vector<std::int64_t> mean_sample_;
  Vectors mean_errors_;
};

}  // namespace

std::optional<GridField> local_field(const Slabs& slabs, const Representers& representers,
                                     const FieldSource& source) {
  return LocalSampler(slabs, representers, source).run();
}

}  // namespace samplet::detail
