#include "samplet/tasks/detail/algebra/algebra_plan.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "samplet/parallel/detail/memory.hpp"
#include "samplet/tasks/detail/run/memory_model.hpp"

namespace samplet::detail {
namespace {

/// A result's name becomes part of an HDF5 path.
void require_usable_name(const Config& entry, const std::string& name) {
  const auto is_special = [](unsigned char c) { return c < ' ' || c == '/'; };
  if (name.empty() || name == "." || name == ".." || name == a_priori_name || name.size() > 255 ||
      std::ranges::any_of(name, is_special)) {
    entry.fail(
        "this cannot name a result: a name has 1 to 255 bytes, no slash and no control character, "
        "and is none of '.', '..' and 'a-priori'");
  }
}

/// Assigns the steps to factorisations. Inverses are assigned first, since they fix the pattern,
/// then steps that name an engine, and then the rest. Each reuses a factorisation where it can.
std::vector<PlannedFactor> share_factors(std::vector<PlannedStep>& steps) {
  std::vector<PlannedFactor> factors;
  const auto exists_before = [&](const std::string& pattern, std::size_t index) {
    const auto source = std::ranges::find(steps, pattern, &PlannedStep::name);
    return source == steps.end() || source < steps.begin() + static_cast<std::ptrdiff_t>(index);
  };
  const auto priority = [](const Step& step) {
    return step.kind == Kind::matrix ? 0 : (step.engine ? 1 : 2);
  };
  for (const int current : {0, 1, 2}) {
    for (std::size_t i = 0; i < steps.size(); ++i) {
      const Step& step = steps[i].step;
      if (!step.shares_factor || priority(step) != current) continue;
      auto factor = std::ranges::find_if(factors, [&](const PlannedFactor& f) {
        return f.matrix == step.uses[0] && step.engine.value_or(f.engine) == f.engine &&
               (current == 0 ? f.pattern == steps[i].pattern : exists_before(f.pattern, i));
      });
      if (factor == factors.end()) {
        factor = factors.insert(
            factor, {step.uses[0], step.engine.value_or(Engine::mumps), steps[i].pattern, i, i});
      }
      factor->first_step = std::min(factor->first_step, i);
      factor->last_step = std::max(factor->last_step, i);
      steps[i].factor = static_cast<int>(factor - factors.begin());
      if (!step.engine) {
        steps[i].config.record<std::string>(
            "method", factor->engine == Engine::mumps ? "mumps" : "supernodal");
      }
    }
  }
  for (std::size_t i = 0; i < steps.size(); ++i) {
    if (steps[i].factor < 0) continue;
    PlannedFactor& factor = factors[steps[i].factor];
    const Kind kind = steps[i].step.kind;
    if (kind == Kind::vector || (kind == Kind::matrix && i < factor.last_step))
      factor.use = FactorUse::any;
  }
  return factors;
}

/// A pattern in the forecast, named after the result that made it.
struct PatternSize {
  std::string source;
  double nonzeros = 0;
};

PatternSize pattern_of(const PlannedStep& planned, const std::map<std::string, PatternSize>& known,
                       double thresholded) {
  const Step& step = planned.step;
  if (!planned.pattern.empty()) return known.at(planned.pattern);
  if (step.known_nonzeros) return {planned.name, step.known_nonzeros()};
  if (step.uses.empty()) return {planned.name, thresholded};
  PatternSize result = known.at(step.uses[0]);
  for (const std::string& name : step.uses) {
    const auto other = known.find(name);
    if (other == known.end() || other->second.source == result.source) continue;
    result = {planned.name, std::max(result.nonzeros, other->second.nonzeros)};
  }
  return result;
}

}  // namespace

AlgebraPlan::AlgebraPlan(const Config& compute, const Config& output) {
  std::map<std::string, Kind> kinds;
  for (const std::string& name : compute.keys()) {
    const Entry entry{compute.at(name), kinds};
    require_usable_name(entry.config, name);
    Step step = parse_step(entry);
    PlannedStep& planned = steps.emplace_back(
        PlannedStep{name, entry.config.get<std::string>("op"), entry.config, std::move(step)});
    if (planned.step.kind == Kind::matrix && entry.config.has("pattern")) {
      planned.pattern = entry.config.get<std::string>("pattern");
      if (planned.pattern != a_priori_name && !kinds.contains(planned.pattern)) {
        entry.config.at("pattern").fail(
            fmt::format("'{}' is neither a-priori nor an earlier result", planned.pattern));
      }
      if (planned.pattern != a_priori_name) entry.result(entry.config.at("pattern"), Kind::matrix);
    }
    kinds[name] = planned.step.kind;
  }
  factors = share_factors(steps);

  output.record("matrices", std::vector<std::string>());
  for (const Config& item : output.at("matrices").items()) {
    const std::string name = Entry{output, kinds}.result(item, Kind::matrix);
    std::ranges::find(steps, name, &PlannedStep::name)->stored = true;
  }
}

bool AlgebraPlan::needs_value(const std::string& name, std::size_t step) const {
  return std::ranges::any_of(std::span(steps).subspan(step + 1), [&](const PlannedStep& later) {
    return std::ranges::count(later.step.uses, name) > 0;
  });
}

bool AlgebraPlan::needs_pattern(const std::string& name, std::size_t step) const {
  return std::ranges::count(std::span(steps).subspan(step + 1), name, &PlannedStep::pattern) > 0;
}

Forecast AlgebraPlan::forecast(std::int64_t count, int dimension, const BasisOptions& basis,
                               double thresholded, double a_priori, int ranks) const {
  using namespace memory_model;
  const auto points = static_cast<double>(count);
  const double share = ranks == 1 ? 1 : imbalance / ranks;
  const double base = points * bytes_per_point;
  Forecast result{.bytes_per_rank = share * base};
  result.summary = {{"result", "op", "nonzeros", "memory per rank"}};
  std::map<std::string, PatternSize> patterns{{a_priori_name, {a_priori_name, a_priori}}};

  for (std::size_t i = 0; i < steps.size(); ++i) {
    const PlannedStep& planned = steps[i];
    const bool is_matrix = planned.step.kind == Kind::matrix;
    const PatternSize own = pattern_of(planned, patterns, thresholded);
    if (is_matrix) patterns[planned.name] = own;

    double bytes = base + own.nonzeros * planned.step.work_bytes_per_nonzero +
                   planned.step.own_factors * factor_bytes(points, own.nonzeros);
    if (planned.step.work_bytes) bytes += planned.step.work_bytes(count, dimension, basis);
    std::set<std::string> counted;
    for (const auto& [name, pattern] : patterns) {
      const bool has_values = name == planned.name || needs_value(name, i - 1);
      if (has_values) bytes += pattern.nonzeros * value_bytes;
      if ((has_values || needs_pattern(name, i - 1)) && counted.insert(pattern.source).second) {
        bytes += pattern.nonzeros * index_bytes;
      }
    }
    for (const PlannedFactor& factor : factors) {
      if (i < factor.first_step || i > factor.last_step) continue;
      const double wanted = factor.pattern.empty() ? 0 : patterns.at(factor.pattern).nonzeros;
      const double nonzeros = std::max(wanted, patterns.at(factor.matrix).nonzeros);
      // The top fronts hold nearly all of a factor that is close to dense.
      const bool drops = factor.engine == Engine::supernodal &&
                         factor.use == FactorUse::no_solves && nonzeros < 0.01 * points * points;
      bytes += factor_bytes(points, nonzeros, drops ? share_without_subtrees : 1);
    }
    result.bytes_per_rank = std::max(result.bytes_per_rank, share * bytes);
    result.largest_matrix = std::max(result.largest_matrix, own.nonzeros);
    result.summary.push_back({planned.name, planned.op,
                              is_matrix ? fmt::format("{:.2e}", own.nonzeros) : "",
                              format_bytes(program_bytes + share * bytes)});
  }
  return result;
}

}  // namespace samplet::detail
