#include "samplet/tasks/detail/algebra/function_ops.hpp"

#include <cmath>

#include "samplet/algebra/error_estimates.hpp"
#include "samplet/algebra/functions.hpp"
#include "samplet/tasks/detail/run/memory_model.hpp"

namespace samplet::detail {
namespace {

// The work arrays below are counted in matrices on the result's pattern, each of `value_bytes` per
// nonzero. The default tolerances are the library's, and are repeated here to be recorded.

std::optional<int> optional_count(const Config& config, const std::string& key, int highest) {
  if (!config.has(key)) return {};
  return static_cast<int>(config.integer(key, 1, highest));
}

/// A given number of nodes or terms takes the place of the default tolerance.
std::optional<double> parse_tolerance(const Config& config, bool count_given, double fallback) {
  if (count_given && !config.has("tolerance")) return {};
  const double tolerance = config.positive("tolerance", fallback);
  if (tolerance >= 1) config.at("tolerance").fail("must be below 1");
  return tolerance;
}

Engine parse_engine(const Entry& entry, const std::string& key) {
  if (!entry.config.has(key)) entry.config.record<std::string>(key, "supernodal");
  return entry.engine(key);
}

QuadratureOptions parse_quadrature(const Entry& entry) {
  const std::optional<int> nodes = optional_count(entry.config, "nodes", 1000);
  return {.engine = parse_engine(entry, "method"),
          .tolerance = parse_tolerance(entry.config, nodes.has_value(), 1e-8),
          .nodes = nodes};
}

std::map<std::string, Attribute> attributes_of(const FunctionReport& report) {
  std::map<std::string, Attribute> attributes{{"products", std::int64_t{report.products}}};
  if (report.nodes > 0) attributes["nodes"] = std::int64_t{report.nodes};
  if (report.factor_entries > 0) attributes["factor_entries"] = report.factor_entries;
  if (report.terms > 0) {
    attributes["terms"] = std::int64_t{report.terms};
    attributes["squarings"] = std::int64_t{report.squarings};
  }
  if (report.lower_bound < report.upper_bound) {
    attributes["spectrum"] = std::vector{report.lower_bound, report.upper_bound};
    attributes["rule_error"] = report.rule_error;
  }
  return attributes;
}

std::function<double()> entry_check(const Matrix& result, const Matrix& a,
                                    const std::function<double(double)>& f) {
  return [=] { return function_entry_error(result, a, f); };
}

}  // namespace

Step parse_power(const Entry& entry) {
  const std::string operand = entry.operand();
  const auto exponent = entry.config.get<double>("exponent");
  if (std::abs(exponent) > 1024) entry.config.at("exponent").fail("must be from -1024 to 1024");
  const QuadratureOptions parsed = parse_quadrature(entry);
  const bool by_products = exponent >= 0 && exponent == std::floor(exponent);
  return {.uses = {operand},
          .engine = parsed.engine,
          .own_factors = by_products ? 0.0 : 1.0,
          .work_bytes_per_nonzero =
              memory_model::inverse_bytes + (exponent > 1 ? 4 : 1) * memory_model::value_bytes,
          .multiplies = exponent > 1,
          .compute = [=](Operands& operands) {
            const Matrix& a = operands.matrix(operand);
            QuadratureOptions options = parsed;
            options.pattern = operands.pattern();
            FunctionReport report;
            const Matrix result = matrix_power(a, exponent, options, &report);
            Outcome outcome{result, [=] { return power_error(result, a, exponent); },
                            attributes_of(report)};
            outcome.derivation = exponent == -1 ? Derivation::inverse : Derivation::other;
            if (exponent == 0.5) outcome.size = [=] { return estimate_size(a); };
            if (parsed.engine == Engine::incomplete && !by_products)
              outcome.entry_error =
                  entry_check(result, a, [=](double x) { return std::pow(x, exponent); });
            return outcome;
          }};
}

Step parse_log(const Entry& entry) {
  const std::string operand = entry.operand();
  const QuadratureOptions parsed = parse_quadrature(entry);
  return {.uses = {operand},
          .engine = parsed.engine,
          .own_factors = 1,
          .work_bytes_per_nonzero = memory_model::inverse_bytes + memory_model::value_bytes,
          .compute = [=](Operands& operands) {
            const Matrix& a = operands.matrix(operand);
            QuadratureOptions options = parsed;
            options.pattern = operands.pattern();
            FunctionReport report;
            const Matrix result = matrix_log(a, options, &report);
            const auto f = [](double x) { return std::log(x); };
            Outcome outcome{result, [=] { return function_error(result, a, f); },
                            attributes_of(report)};
            outcome.derivation = Derivation::other;
            if (parsed.engine == Engine::incomplete)
              outcome.entry_error = entry_check(result, a, f);
            return outcome;
          }};
}

Step parse_exp(const Entry& entry) {
  const std::string operand = entry.operand();
  const std::optional<int> terms = optional_count(entry.config, "terms", 100);
  const std::optional<double> tolerance = parse_tolerance(entry.config, terms.has_value(), 1e-12);
  return {.uses = {operand},
          .work_bytes_per_nonzero = memory_model::multiply_bytes + 5 * memory_model::value_bytes,
          .multiplies = true,
          .compute = [=](Operands& operands) {
            const Matrix& a = operands.matrix(operand);
            FunctionReport report;
            const Matrix result = matrix_exp(
                a, {.pattern = operands.pattern(), .tolerance = tolerance, .terms = terms},
                &report);
            return Outcome{.value = result,
                           .error = [=] { return exp_error(result, a); },
                           .attributes = attributes_of(report),
                           .derivation = Derivation::other};
          }};
}

Step parse_block_inverse(const Entry& entry) {
  const std::string operand = entry.operand();
  const auto levels = static_cast<int>(entry.config.integer("levels", 0, 30, 1));
  const Engine engine = parse_engine(entry, "engine");
  if (engine == Engine::incomplete)
    entry.config.at("engine").fail("block inversion needs an exact engine: mumps or supernodal");
  return {.uses = {operand},
          .engine = engine,
          .own_factors = std::ldexp(1, -levels),
          .work_bytes_per_nonzero = memory_model::inverse_bytes + 2 * memory_model::value_bytes,
          .multiplies = true,
          .compute = [=](Operands& operands) {
            const Matrix& a = operands.matrix(operand);
            FunctionReport report;
            const Matrix result = block_inverse(
                a, {.pattern = operands.pattern(), .engine = engine, .levels = levels}, &report);
            return Outcome{.value = result,
                           .error = [=] { return inverse_error(result, a); },
                           .attributes = attributes_of(report),
                           .derivation = Derivation::inverse};
          }};
}

}  // namespace samplet::detail
