#include "samplet/surfaces/detail/grid_field.hpp"

#include <fmt/format.h>

#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/surfaces/detail/grid_interpolation.hpp"
#include "samplet/surfaces/detail/tuning.hpp"

namespace samplet::detail {
namespace {

/// The table has these columns, and a row per node. It holds the variance because that is smoother
/// than its root. The error indicators estimate the error of interpolation at the node.
enum Quantity { mean, variance, mean_indicator, deviation_indicator, quantities };

double deviation_at(const double* node) { return std::sqrt(std::max(node[variance], 0.0)); }

double ratio(double error, double scale) { return error > 0 ? error / scale : 0; }

void force_evaluation(double* node) {
  node[mean_indicator] = node[deviation_indicator] = Box::infinity;
}

class Sampler {
 public:
  /// Halving the spacing is expected to multiply the errors by `decay`: by 1/16 where all is
  /// smooth. With infinity, nothing is interpolated.
  Sampler(const FieldSource& source, double decay) : source_(source), decay_(decay) {}

  /// With `checked`, it also evaluates a sample of the nodes that it could have interpolated.
  Vectors fill(const Slabs& slabs, bool checked) {
    const Slabs coarse(slabs.comm(), coarser(slabs.grid()));
    std::vector<std::int64_t> direct;
    const bool saves_work =
        slabs.total() > std::max(smallest_interpolated_grid, 2 * coarse.total());
    if (!saves_work || std::isinf(decay_)) {
      Vectors table(slabs.count(), quantities);
      for (std::int64_t i = 0; i < slabs.count(); ++i) direct.push_back(i);
      evaluate(slabs, direct, source_.deviation, table);
      for (const std::int64_t i : direct) force_evaluation(table.row(i));
      return table;
    }
    Vectors table = fill(coarse, false);
    mark_kinks(coarse, table);
    table = interpolate_slab(coarse, std::move(table), slabs, mean_indicator);
    const Random random(0, "grid check");
    const double share = checked ? checked_nodes / static_cast<double>(slabs.total()) : 0;
    std::vector<std::pair<std::int64_t, bool>> sample;
    // A deviation costs several means, and is often the smoother of the two.
    std::vector<std::int64_t> means_only;
    for (std::int64_t i = 0; i < slabs.count(); ++i) {
      double* node = table.row(i);
      node[mean_indicator] *= decay_;
      node[deviation_indicator] *= decay_;
      const bool needs_mean = mean_error(node) > source_.tolerance;
      if (deviation_error(node) > source_.tolerance || (needs_mean && !source_.deviation)) {
        direct.push_back(i);
      } else if (random.uniform(slabs.first() + i) < share) {
        direct.push_back(i);
        sample.push_back({i, !needs_mean});
      } else if (needs_mean) {
        means_only.push_back(i);
      }
    }
    evaluate(slabs, direct, source_.deviation, table);
    evaluate(slabs, means_only, false, table);
    for (const auto& [i, mean_too] : sample) {
      error_ = std::max(
          {error_, deviation_error(table.row(i)), mean_too ? mean_error(table.row(i)) : 0});
    }
    return table;
  }

  /// Returns the largest error in this rank's sample.
  double error() const { return error_; }
  std::int64_t evaluations() const { return evaluations_; }
  const AccuracyCheck& source_check() const { return source_check_; }

 private:
  double scale_at(const double* node) const {
    return std::max(deviation_at(node), source_.deviation_floor);
  }

  /// The factor of 10 also keeps the error below a tenth of the mean, so that the sign is certain.
  double mean_error(const double* node) const {
    const double of_mean = ratio(node[mean_indicator], std::abs(node[mean]));
    if (!source_.deviation) return of_mean;
    return std::max(ratio(node[mean_indicator], scale_at(node)), of_mean * 10 * source_.tolerance);
  }

  double deviation_error(const double* node) const {
    return source_.deviation ? ratio(node[deviation_indicator], scale_at(node)) : 0;
  }

  /// Replaces the values at these nodes, and sets their indicators to what that changed.
  void evaluate(const Slabs& slabs, std::span<const std::int64_t> nodes, bool with_deviation,
                Vectors& table) {
    const std::int64_t total = global_sum<std::int64_t>(slabs.comm(), std::ssize(nodes));
    if (total == 0) return;
    Points sites(0, 3);
    for (const std::int64_t i : nodes) {
      append_row3(sites, slabs.position(slabs.node(slabs.first() + i)));
    }
    const Prediction exact = source_.evaluate(sites, with_deviation);
    for (std::int64_t k = 0; k < sites.rows(); ++k) {
      double* node = table.row(nodes[k]);
      node[mean_indicator] = std::abs(exact.mean(k) - node[mean]);
      node[mean] = exact.mean(k);
      if (!with_deviation) continue;
      node[deviation_indicator] = std::abs(exact.deviation(k) - deviation_at(node));
      node[variance] = exact.deviation(k) * exact.deviation(k);
    }
    evaluations_ += total;
    include_check(source_check_, exact.check, with_deviation == source_.deviation);
  }

  /// Interpolation across a kink is inaccurate, however small the indicators of the stencil are.
  void mark_kinks(const Slabs& slabs, Vectors& table) const {
    std::vector<std::vector<std::int64_t>> marks(size_of(slabs.comm()));
    for (std::int64_t i = 0; i < source_.kinks.rows(); ++i) {
      const Vec3 x = in_cells(slabs.grid(), row3(source_.kinks, i));
      Node nearest{};
      bool inside = true;
      for (int axis = 0; axis < 3; ++axis) {
        inside = inside && x[axis] > -0.5 && x[axis] < slabs.grid().shape[axis] - 0.5;
        if (inside) nearest[axis] = std::llround(x[axis]);
      }
      if (inside) marks[slabs.owner(slabs.number(nearest))].push_back(slabs.number(nearest));
    }
    for (const auto& parcel : exchange(slabs.comm(), std::move(marks))) {
      for (const std::int64_t number : parcel) force_evaluation(table.row(number - slabs.first()));
    }
  }

  const FieldSource& source_;
  double decay_;
  double error_ = 0;
  std::int64_t evaluations_ = 0;
  AccuracyCheck source_check_;
};

}  // namespace

void include_check(AccuracyCheck& total, const AccuracyCheck& part, bool is_main) {
  total = {std::max(total.mean_error, part.mean_error),
           std::max(total.deviation_error, part.deviation_error), total.sites + part.sites,
           is_main ? part.method : total.method};
}

GridField sample_field(const Slabs& slabs, const FieldSource& given) {
  FieldSource source = given;
  source.tolerance *= sample_margin;
  GridField field;
  // The first try assumes second-order convergence, and each failed check assumes less.
  for (const double decay : {0.25, 0.75, 3.0, Box::infinity}) {
    Sampler sampler(source, decay);
    const Vectors table = sampler.fill(slabs, true);
    field.interpolation_error = global_max(slabs.comm(), sampler.error());
    field.direct_evaluations += sampler.evaluations();
    if (field.interpolation_error > source.tolerance) {
      log_info(fmt::format("interpolating the field erred by {:.2g}, so more nodes are evaluated",
                           field.interpolation_error));
      continue;
    }
    field.values = {Vectors(slabs.count(), 1), Vectors(slabs.count(), source.deviation ? 1 : 0),
                    sampler.source_check()};
    for (std::int64_t i = 0; i < slabs.count(); ++i) {
      field.values.mean(i) = table(i, mean);
      if (source.deviation) field.values.deviation(i) = deviation_at(table.row(i));
    }
    break;
  }
  return field;
}

}  // namespace samplet::detail
