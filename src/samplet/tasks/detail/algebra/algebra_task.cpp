#include "samplet/tasks/detail/algebra/algebra_task.hpp"

#include <fmt/format.h>

#include <cmath>

#include "samplet/algebra/error_estimates.hpp"
#include "samplet/io/store.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/stopwatch.hpp"
#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/algebra/algebra_forecast.hpp"
#include "samplet/tasks/detail/run/work.hpp"

namespace samplet::detail {
namespace {

void require_finite(double value) {
  if (std::isfinite(value)) return;
  throw NumericalError("the result is not finite; scale the kernel, the weights or the vector");
}

/// Runs a plan's steps, holding each result and factorisation until its last use.
class Evaluation : public Operands {
 public:
  Evaluation(const AlgebraPlan& plan, const Basis& basis, const Points& points,
             const CompressionOptions& compression, Run& run)
      : plan_(plan), basis_(basis), points_(points), compression_(compression), run_(run) {}

  const Basis& basis() const override { return basis_; }
  const Points& points() const override { return points_; }
  const CompressionOptions& compression() const override { return compression_; }
  const Matrix& matrix(const std::string& name) const override {
    return std::get<Matrix>(values_.at(name));
  }
  const Vectors& vector(const std::string& name) const override {
    return std::get<Vectors>(values_.at(name));
  }
  std::optional<Pattern> pattern() override { return pattern_named(current().pattern); }

  Factorization factorization() override {
    const int index = current().factor;
    const PlannedFactor& planned = plan_.factors.at(index);
    if (!factors_.contains(index)) {
      const Stopwatch watch;
      const Matrix& a = matrix(planned.matrix);
      const std::optional<Pattern> wanted = pattern_named(planned.pattern);
      const Analysis analysis(wanted ? unite(a.pattern(), *wanted) : a.pattern(), planned.engine);
      factors_.emplace(index, Factorization(a, analysis, 0, planned.use));
      factor_seconds_[index] = watch.seconds();
    }
    if (step_ < planned.last_step) return factors_.at(index);
    return std::move(factors_.extract(index).mapped());
  }

  void run_all() {
    run_.summary = {{"result", "op", "nonzeros", "error", "value", "seconds"}};
    for (; step_ < plan_.steps.size(); ++step_) {
      try {
        collectively(run_.comm, [&] { run_step(); });
      } catch (const Error& error) {
        throw Error(error.status(),
                    fmt::format("result {} ({}): {}", current().name, current().op, error.what()));
      }
      std::erase_if(values_, [&](const auto& v) { return !plan_.needs_value(v.first, step_); });
      std::erase_if(patterns_, [&](const auto& p) { return !plan_.needs_pattern(p.first, step_); });
    }
  }

 private:
  const PlannedStep& current() const { return plan_.steps[step_]; }

  std::optional<Pattern> pattern_named(const std::string& name) {
    if (name.empty()) return {};
    if (name == a_priori_name && !patterns_.contains(name)) {
      patterns_.emplace(name, a_priori_pattern(basis_, compression_.eta));
    }
    return patterns_.at(name);
  }

  /// Puts the result on the requested pattern, if the op has not, and adds what that loses to its
  /// error.
  void impose_pattern(Outcome& outcome) {
    const Matrix whole = std::get<Matrix>(outcome.value);
    const Matrix cut = on_requested_pattern(whole);
    if (cut.pattern() == whole.pattern()) return;
    outcome.value = cut;
    outcome.error = [whole, cut, own_error = std::move(outcome.error)] {
      const double own = own_error();
      return own + sum_error(cut, {whole}, {1});
    };
  }

  void run_step() {
    const PlannedStep& planned = current();
    const std::string group = "/results/" + planned.name;
    log_info(
        fmt::format("[{}/{}] {}: {}", step_ + 1, plan_.steps.size(), planned.name, planned.op));
    const Work start = Work::so_far();
    const Stopwatch watch;
    Outcome outcome = planned.step.compute(*this);
    if (planned.step.kind == Kind::matrix) impose_pattern(outcome);
    const Work work = Work::since(start);
    const double seconds = global_max(run_.comm, watch.seconds());
    run_.timings["compute"] += seconds;

    outcome.attributes["op"] = planned.op;
    outcome.attributes["seconds"] = seconds;
    if (planned.factor >= 0) {
      outcome.attributes["factorization_seconds"] = factor_seconds_[planned.factor];
      outcome.attributes["factorization_from"] =
          plan_.steps[plan_.factors[planned.factor].first_step].name;
    }
    std::vector<std::string> row{planned.name, planned.op, "",
                                 "",           "",         fmt::format("{:.2f}", seconds)};
    if (const auto* result = std::get_if<Matrix>(&outcome.value)) {
      const Stopwatch estimate;
      if (outcome.entry_error) {
        // This frees a factor that only the estimate still holds.
        const double distance = std::exchange(outcome.entry_error, {})();
        require_finite(distance);
        outcome.attributes["entry_error"] = distance;
        log_info(fmt::format("its entries are within about {:.1e} of the exact ones", distance));
      }
      const double error = outcome.error();
      run_.timings["error_estimates"] += estimate.seconds();
      require_finite(error);
      outcome.attributes["error"] = error;
      outcome.attributes["nonzeros"] = result->nonzeros();
      if (planned.stored) write_matrix(run_.result, group, *result);
      patterns_.emplace(planned.name, result->pattern());
    } else if (const auto* per_point = std::get_if<Vectors>(&outcome.value)) {
      for (const double value : per_point->values) require_finite(value);
      run_.result.write(group + "/values", per_point->values);
    } else {
      const double value = std::get<double>(outcome.value);
      require_finite(value);
      outcome.attributes["value"] = value;
      row[4] = fmt::format("{:.10g}", value);
    }
    if (outcome.store) outcome.store(run_.result, group);
    const auto& attributes = outcome.attributes;
    if (attributes.contains("nonzeros"))
      row[2] = std::to_string(std::get<std::int64_t>(attributes.at("nonzeros")));
    if (attributes.contains("duality_gap"))
      row[4] = fmt::format("duality gap {:.2g}", std::get<double>(attributes.at("duality_gap")));
    for (const char* name : {"error", "residual"}) {
      const auto found = outcome.attributes.find(name);
      if (found != outcome.attributes.end())
        row[3] = fmt::format("{:.2e}", std::get<double>(found->second));
    }
    for (auto& [name, value] : outcome.attributes) run_.result.set_attribute(group, name, value);
    work.write(run_.comm, run_.result, group);
    run_.summary.push_back(std::move(row));
    values_.emplace(planned.name, std::move(outcome.value));
  }

  const AlgebraPlan& plan_;
  const Basis& basis_;
  const Points& points_;
  const CompressionOptions& compression_;
  Run& run_;
  std::size_t step_ = 0;
  std::map<std::string, Value> values_;
  std::map<std::string, Pattern> patterns_;
  std::map<int, Factorization> factors_;
  std::map<int, double> factor_seconds_;
};

class AlgebraTask : public Task {
 public:
  explicit AlgebraTask(const Config& root)
      : source_(parse_points(root.at("points"))),
        plan_(root.section("compute"), root.section("output")),
        store_basis_(root.section("output").get("basis", false)) {
    const Config map = root.section("compression");
    const CompressionKeys keys = parse_compression(map);
    basis_.vanishing_moments = map.get("vanishing_moments", basis_.vanishing_moments);
    compression_.eta = map.get("eta", compression_.eta);
    compression_.threshold = map.get("threshold", compression_.threshold);
    compression_.interpolation_degree = keys.interpolation_degree;
  }

  void read(MPI_Comm comm) override {
    std::int64_t source_count = 0;
    // Points are generated only in the run, so that a small machine can check a large job.
    if (source_.generated) {
      source_count = source_.generated->count;
      dimension_ = source_.generated->dimension;
    } else {
      PointData data = read_points(comm, source_.file, source_.request);
      source_count = data.total_rows;
      dimension_ = data.points.columns;
      points_ = std::move(data.points);
      if (const auto& chosen = source_.subsample) {
        points_ = subsample(comm, points_, chosen->count, chosen->seed);
      }
    }
    count_ = source_.subsample ? source_.subsample->count : source_count;
    const InputFacts facts{comm, count_, dimension_, source_count, source_, basis_};
    for (const PlannedStep& planned : plan_.steps) {
      if (planned.step.read) planned.step.read(facts);
    }
  }

  Forecast forecast(MPI_Comm comm, const Launch& launch) const override {
    std::optional<Points> sample;
    if (launch.samples && count_ > forecast_sample_size) sample = sample_points(comm);
    const auto matrix = [&](const Step* step) {
      const CompressionOptions options =
          step != nullptr ? compression_ : CompressionOptions{compression_.eta, 0, 0};
      if (!sample) {
        return MatrixForecast{forecast_nonzeros(count_, dimension_, basis_, options),
                              static_cast<double>(dimension_)};
      }
      return forecast_matrix(comm, *sample, count_,
                             step != nullptr ? step->kernel(count_) : Exponential{}, basis_,
                             options);
    };
    Forecast result =
        forecast_algebra(comm, plan_, {count_, dimension_, basis_, store_basis_, matrix}, launch);
    result.summary.insert(
        result.summary.end(),
        {{}, {"points", std::to_string(count_)}, {"dimension", std::to_string(dimension_)}});
    return result;
  }

  void run(Run& run) override {
    const Stopwatch reading;
    if (source_.generated) points_ = load_points(run.comm, source_).points;
    if (source_.normalize) points_ = normalize(run.comm, std::move(points_));
    run.timings["read"] += reading.seconds();
    run.result.write_rows("/points", points_);

    log_info(fmt::format("samplets on {} points in {}D", count_, dimension_));
    const Stopwatch building;
    const Basis basis(run.comm, points_, basis_);
    run.timings["tree"] += basis.tree_seconds();
    run.timings["basis"] += building.seconds() - basis.tree_seconds();
    if (store_basis_) write_basis(run.result, "/basis", basis);
    Evaluation(plan_, basis, points_, compression_, run).run_all();
  }

 private:
  Points sample_points(MPI_Comm comm) const {
    std::optional<GeneratedPoints> generated = source_.generated;
    if (generated) generated->count = forecast_sample_size;
    const Points sample = generated ? generate_points(comm, *generated)
                                    : subsample(comm, points_, forecast_sample_size);
    return source_.normalize ? normalize(comm, sample) : sample;
  }

  PointSource source_;
  AlgebraPlan plan_;
  bool store_basis_;
  BasisOptions basis_;
  CompressionOptions compression_;
  std::int64_t count_ = 0;
  int dimension_ = 0;
  Points points_;
};

}  // namespace

std::unique_ptr<Task> parse_algebra_task(const Config& root) {
  return std::make_unique<AlgebraTask>(root);
}

}  // namespace samplet::detail
