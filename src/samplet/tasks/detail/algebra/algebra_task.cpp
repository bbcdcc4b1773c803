#include "samplet/tasks/detail/algebra/algebra_task.hpp"

#include <fmt/format.h>

#include <cmath>

#include "samplet/io/store.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/tasks/detail/algebra/algebra_forecast.hpp"
#include "samplet/tasks/detail/algebra/evaluation.hpp"

namespace samplet::detail {
namespace {

class AlgebraTask : public Task {
 public:
  explicit AlgebraTask(const Config& root)
      : source_(parse_points(root.at("points"))),
        plan_(root.section("compute"), root.section("output")),
        store_basis_(root.section("output").get("basis", false)),
        map_(root.section("compression")) {
    const CompressionKeys keys = parse_compression(map_);
    CompressionOptions& options = compression_.options;
    options.interpolation_degree = keys.interpolation_degree;
    if (!map_.has("tolerance")) {
      moments_ = map_.get("vanishing_moments", BasisOptions().vanishing_moments);
      options.eta = map_.get("eta", options.eta);
      options.threshold = map_.get("threshold", options.threshold);
      return;
    }
    const double tolerance = map_.positive("tolerance");
    if (tolerance < 1e-13 || tolerance >= 1)
      map_.at("tolerance").fail("must be from 1e-13 to below 1");
    compression_.goal = CompressionGoal(tolerance)
                            .fix_eta(keys.eta)
                            .fix_threshold(keys.threshold)
                            .fix_interpolation_degree(keys.interpolation_degree);
    moments_ = keys.vanishing_moments;
    options.eta = keys.eta.value_or(options.eta);
  }

  void read(MPI_Comm comm) override {
    layout_.emplace(comm, source_);
    const int dimension = points().dimension;
    // A stored matrix fits only the basis that it was made in.
    const auto loading = std::ranges::find_if(
        plan_.steps, [](const PlannedStep& planned) { return bool{planned.step.stored_basis}; });
    std::optional<StoredBasis> stored;
    if (loading != plan_.steps.end()) stored = loading->step.stored_basis();
    if (!moments_ && stored) moments_ = stored->options.vanishing_moments;
    layout_->set_basis(
        moments_ ? BasisOptions{*moments_} : usual_basis_options(*compression_.goal, dimension),
        moments_.has_value());
    plan_.read(*layout_);
    for (const PlannedStep& planned : plan_.steps) {
      if (planned.step.kernel) kernels_.push_back(planned.step.kernel());
    }
    if (stored) metric_ = stored->metric;
    if (!stored && !kernels_.empty()) metric_ = metric_for(kernels_, dimension);
  }

  Forecast forecast(MPI_Comm comm, const Launch& launch) const override {
    const PointSet& set = points();
    std::optional<Points> sample;
    if (launch.samples && set.count > forecast_sample_size) sample = sample_points(comm);
    const auto matrix = [&](const Step* step) {
      CompressionOptions options = compression_.options;
      if (compression_.goal) options.threshold = forecast_threshold(*compression_.goal, set.count);
      if (step == nullptr) options = {options.eta, 0, 0};
      if (!sample) {
        return MatrixForecast{forecast_nonzeros(set.count, set.dimension, set.basis, options),
                              static_cast<double>(set.dimension)};
      }
      return forecast_matrix(comm, *sample, set.count,
                             step != nullptr ? step->kernel() : Exponential{}, set.basis, options);
    };
    Forecast result =
        forecast_algebra(comm, plan_, {layout_->sets(), store_basis_, matrix}, launch);
    result.summary.insert(
        result.summary.end(),
        {{}, {"points", std::to_string(set.count)}, {"dimension", std::to_string(set.dimension)}});
    return result;
  }

  void run(Run& run) override {
    const Stopwatch reading;
    layout_->complete_points();
    run.timings["read"] += reading.seconds();

    if (!moments_) {
      const Stopwatch searching;
      layout_->set_basis(
          best_basis_options(run.comm, points().points, kernels_, *compression_.goal), true);
      run.timings["basis"] += searching.seconds();
    }
    map_.record("vanishing_moments", points().basis.vanishing_moments);

    std::vector<Basis> bases;
    for (const PointSet& set : layout_->sets()) {
      run.result.write_rows(set.group() + "/points", set.points);
      log_info(fmt::format("samplets on {} {} in {}D", set.count,
                           set.name.empty() ? "points" : "sites", set.dimension));
      const Stopwatch building;
      const Basis& basis = bases.emplace_back(run.comm, set.points, set.basis, metric_);
      run.timings["tree"] += basis.tree_seconds();
      run.timings["basis"] += building.seconds() - basis.tree_seconds();
      if (store_basis_) write_basis(run.result, set.group() + "/basis", basis);
    }
    evaluate(plan_, *layout_, bases, compression_, run);
  }

 private:
  const PointSet& points() const { return layout_->sets()[0]; }

  Points sample_points(MPI_Comm comm) const {
    std::optional<GeneratedPoints> generated = source_.generated;
    if (generated) generated->count = forecast_sample_size;
    const Points sample = generated ? generate_points(comm, *generated)
                                    : subsample(comm, points().points, forecast_sample_size);
    return source_.normalize ? normalize(comm, sample) : sample;
  }

  PointSource source_;
  AlgebraPlan plan_;
  bool store_basis_;
  Config map_;
  std::optional<int> moments_;
  CompressionSettings compression_;
  std::optional<Layout> layout_;
  std::vector<Kernel> kernels_;
  Metric metric_ = euclidean_metric;
};

}  // namespace

std::unique_ptr<Task> parse_algebra_task(const Config& root) {
  return std::make_unique<AlgebraTask>(root);
}

}  // namespace samplet::detail
