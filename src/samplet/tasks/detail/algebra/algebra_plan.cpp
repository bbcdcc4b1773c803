#include "samplet/tasks/detail/algebra/algebra_plan.hpp"

#include <fmt/format.h>

#include <algorithm>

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
      const auto serves = [&](const PlannedFactor& f) {
        return f.matrix == step.uses[0] && step.engine.value_or(f.engine) == f.engine &&
               (current == 0 ? f.pattern == steps[i].pattern : exists_before(f.pattern, i));
      };
      // A step that may choose takes an exact factor before an incomplete one.
      auto factor = std::ranges::find_if(factors, [&](const PlannedFactor& f) {
        return serves(f) && f.engine != Engine::incomplete;
      });
      if (factor == factors.end()) factor = std::ranges::find_if(factors, serves);
      if (factor == factors.end()) {
        factor = factors.insert(
            factor, {step.uses[0], step.engine.value_or(Engine::mumps), steps[i].pattern, i, i});
      }
      factor->first_step = std::min(factor->first_step, i);
      factor->last_step = std::max(factor->last_step, i);
      steps[i].factor = static_cast<int>(factor - factors.begin());
      if (!step.engine) steps[i].config.record<std::string>("method", name_of(factor->engine));
    }
  }
  for (std::size_t i = 0; i < steps.size(); ++i) {
    if (steps[i].factor < 0) continue;
    PlannedFactor& factor = factors[steps[i].factor];
    if (steps[i].step.solves || (steps[i].step.kind == Kind::matrix && i < factor.last_step))
      factor.use = FactorUse::any;
  }
  return factors;
}

/// All that the step uses must be square and on one set.
Sides common_sides(const PlannedStep& planned, const std::vector<PlannedStep>& steps,
                   const Layout& layout) {
  const std::vector<std::string>& uses = planned.step.uses;
  for (const std::string& name : uses) {
    const Sides sides = layout.results.at(name);
    if (!sides.is_square() &&
        std::ranges::find(steps, name, &PlannedStep::name)->step.kind == Kind::matrix) {
      planned.config.fail(
          fmt::format("'{}' is rectangular, but {} needs a square matrix", name, planned.op));
    }
    if (name != uses[0]) require_fit(planned.config, layout, uses[0], name);
  }
  const int set = uses.empty() ? 0 : layout.results.at(uses[0]).rows;
  return {set, set};
}

void require_usable_pattern(const PlannedStep& planned, const Layout& layout) {
  if (planned.pattern.empty()) return;
  const bool is_a_priori = planned.pattern == a_priori_name;
  const Config key = planned.config.at("pattern");
  if (!is_a_priori && layout.results.at(planned.pattern) != planned.sides)
    key.fail(fmt::format("'{}' lies on other points or sites than this result", planned.pattern));
  if (!planned.sides.is_square() && planned.op != "multiply" &&
      !(planned.op == "kernel" && is_a_priori)) {
    key.fail("of the rectangular results, a product takes any pattern and a kernel only a-priori");
  }
}

}  // namespace

AlgebraPlan::AlgebraPlan(const Config& compute, const Config& output) {
  std::map<std::string, Kind> kinds;
  std::set<std::string> kernel_matrices;
  for (const std::string& name : compute.keys()) {
    const Entry entry{compute.at(name), kinds, kernel_matrices};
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
    const auto is_kernel = [&](const std::string& used) { return kernel_matrices.contains(used); };
    if (std::set<std::string>{"kernel", "add", "shift", "transpose"}.contains(planned.op) &&
        std::ranges::all_of(planned.step.uses, is_kernel)) {
      kernel_matrices.insert(name);
    }
  }
  factors = share_factors(steps);

  output.record("matrices", std::vector<std::string>());
  for (const Config& item : output.at("matrices").items()) {
    const std::string name = Entry{output, kinds, kernel_matrices}.result(item, Kind::matrix);
    std::ranges::find(steps, name, &PlannedStep::name)->stored = true;
  }
}

void AlgebraPlan::read(Layout& layout) {
  for (PlannedStep& planned : steps) {
    const Step& step = planned.step;
    planned.sides = step.sides ? step.sides(layout) : common_sides(planned, steps, layout);
    layout.results[planned.name] = planned.sides;
    require_usable_pattern(planned, layout);
    if (step.read)
      step.read({layout.comm(), layout.sets()[planned.sides.columns], layout.sets()[0].count});
  }
}

bool AlgebraPlan::is_harmless(std::size_t step, Derivation derivation) const {
  const PlannedStep& planned = steps[step];
  const auto is_unharmed = [&](const PlannedStep& later) {
    return std::ranges::count(later.step.uses, planned.name) == 0 ||
           (derivation == Derivation::scaling ? later.step.uses_factors_of_scaling
                                              : later.step.reads_only_entries);
  };
  return !planned.stored && needs_value(planned.name, step) &&
         std::ranges::all_of(steps, is_unharmed);
}

bool AlgebraPlan::needs_value(const std::string& name, std::size_t step) const {
  return std::ranges::any_of(std::span(steps).subspan(step + 1), [&](const PlannedStep& later) {
    return std::ranges::count(later.step.uses, name) > 0;
  });
}

bool AlgebraPlan::needs_pattern(const std::string& name, std::size_t step) const {
  return std::ranges::count(std::span(steps).subspan(step + 1), name, &PlannedStep::pattern) > 0;
}

}  // namespace samplet::detail
