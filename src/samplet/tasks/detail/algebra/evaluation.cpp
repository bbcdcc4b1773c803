#include "samplet/tasks/detail/algebra/evaluation.hpp"

#include <fmt/format.h>

#include <cmath>

#include "samplet/algebra/rectangular.hpp"
#include "samplet/io/store.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/detail/stopwatch.hpp"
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
  Evaluation(const AlgebraPlan& plan, const Layout& layout, const std::vector<Basis>& bases,
             const CompressionSettings& compression, Run& run)
      : plan_(plan), sets_(layout.sets()), bases_(bases), compression_(compression), run_(run) {}

  const Basis& basis() const override { return bases_[current().sides.columns]; }
  const Basis& row_basis() const override { return bases_[current().sides.rows]; }
  const Points& points() const override { return sets_[current().sides.columns].points; }
  const Points& row_points() const override { return sets_[current().sides.rows].points; }
  const Points& job_points() const override { return sets_[0].points; }
  const CompressionOptions& compression() const override { return compression_.options; }
  const std::optional<CompressionGoal>& goal() const override { return compression_.goal; }
  const Value& value(const std::string& name) const override { return values_.at(name); }

  std::optional<Pattern> pattern() override { return pattern_named(current().pattern); }
  Pattern pattern_or_a_priori() override {
    return *pattern_named(current().pattern.empty() ? a_priori_name : current().pattern);
  }
  RectangularMatrix rectangular_pattern_or_a_priori() override {
    const auto named = rectangular_patterns_.find(current().pattern);
    return named != rectangular_patterns_.end()
               ? named->second
               : a_priori_pattern(row_basis(), basis(), compression().eta);
  }

  Engine engine() const override { return plan_.factors.at(current().factor).engine; }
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
      const auto is_done = [&](const auto& p) { return !plan_.needs_pattern(p.first, step_); };
      std::erase_if(patterns_, is_done);
      std::erase_if(rectangular_patterns_, is_done);
      if (!plan_.needs_pattern(a_priori_name, step_)) a_priori_.clear();
    }
  }

 private:
  const PlannedStep& current() const { return plan_.steps[step_]; }

  std::optional<Pattern> pattern_named(const std::string& name) {
    if (name.empty()) return {};
    if (name != a_priori_name) return patterns_.at(name);
    const int set = current().sides.columns;
    if (!a_priori_.contains(set))
      a_priori_.emplace(set, a_priori_pattern(basis(), compression().eta));
    return a_priori_.at(set);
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

  template <class AnyMatrix>
  void estimate_and_store(const AnyMatrix& result, Outcome& outcome, const std::string& group) {
    const Stopwatch estimate;
    if (outcome.entry_error) {
      // This frees a factor that only the estimate still holds.
      const double distance = std::exchange(outcome.entry_error, {})();
      require_finite(distance);
      outcome.attributes["entry_error"] = distance;
      log_info(fmt::format("its entries are within about {:.1e} of the exact ones", distance));
    }
    const double error = outcome.error();
    require_finite(error);
    if (outcome.derivation && !plan_.is_harmless(step_, *outcome.derivation)) {
      const double size = outcome.derivation == Derivation::inverse ? 1
                          : outcome.size                            ? outcome.size()
                                                                    : estimate_size(result);
      warn_if_useless(error, size, *outcome.derivation);
    }
    run_.timings["error_estimates"] += estimate.seconds();
    outcome.attributes["error"] = error;
    outcome.attributes["nonzeros"] = result.nonzeros();
    if (const Sides sides = current().sides; sides != Sides()) {
      outcome.attributes["row_points"] = sets_[sides.rows].group() + "/points";
      outcome.attributes["column_points"] = sets_[sides.columns].group() + "/points";
    }
    if (current().stored) write_matrix(run_.result, group, result);
  }

  void run_step() {
    const PlannedStep& planned = current();
    const std::string group = "/results/" + planned.name;
    log_info(
        fmt::format("[{}/{}] {}: {}", step_ + 1, plan_.steps.size(), planned.name, planned.op));
    const Work start = Work::so_far();
    const Stopwatch watch;
    Outcome outcome = planned.step.compute(*this);
    if (std::holds_alternative<Matrix>(outcome.value)) impose_pattern(outcome);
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
      estimate_and_store(*result, outcome, group);
      patterns_.emplace(planned.name, result->pattern());
    } else if (const auto* rectangular = std::get_if<RectangularMatrix>(&outcome.value)) {
      estimate_and_store(*rectangular, outcome, group);
      rectangular_patterns_.emplace(planned.name, *rectangular);
    } else if (const auto* per_point = std::get_if<Vectors>(&outcome.value)) {
      for (const double value : per_point->values) require_finite(value);
      run_.result.write(group + "/values", per_point->values);
    } else {
      const double value = std::get<double>(outcome.value);
      require_finite(value);
      outcome.attributes["value"] = value;
      row[4] = fmt::format("{:.10g}", value);
    }
    if (outcome.check) {
      const Stopwatch estimate;
      outcome.check(outcome.attributes);
      run_.timings["error_estimates"] += estimate.seconds();
    }
    if (outcome.store) outcome.store(run_.result, group);
    const auto& attributes = outcome.attributes;
    if (attributes.contains("nonzeros"))
      row[2] = std::to_string(std::get<std::int64_t>(attributes.at("nonzeros")));
    if (attributes.contains("duality_gap"))
      row[4] = fmt::format("duality gap {:.2g}", std::get<double>(attributes.at("duality_gap")));
    std::optional<double> shown;
    for (const char* name : {"error", "residual", "kernel_error"}) {
      if (attributes.contains(name))
        shown = std::max(shown.value_or(0), std::get<double>(attributes.at(name)));
    }
    if (shown) row[3] = fmt::format("{:.2e}", *shown);
    for (auto& [name, value] : outcome.attributes) run_.result.set_attribute(group, name, value);
    work.write(run_.comm, run_.result, group);
    run_.summary.push_back(std::move(row));
    values_.emplace(planned.name, std::move(outcome.value));
  }

  const AlgebraPlan& plan_;
  const std::deque<PointSet>& sets_;
  const std::vector<Basis>& bases_;
  const CompressionSettings& compression_;
  Run& run_;
  std::size_t step_ = 0;
  std::map<std::string, Value> values_;
  std::map<std::string, Pattern> patterns_;
  std::map<std::string, RectangularMatrix> rectangular_patterns_;
  std::map<int, Pattern> a_priori_;
  std::map<int, Factorization> factors_;
  std::map<int, double> factor_seconds_;
};

}  // namespace

void evaluate(const AlgebraPlan& plan, const Layout& layout, const std::vector<Basis>& bases,
              const CompressionSettings& compression, Run& run) {
  Evaluation(plan, layout, bases, compression, run).run_all();
}

}  // namespace samplet::detail
