#include "samplet/tasks/detail/algebra/operation.hpp"

#include <fmt/format.h>

#include <array>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/tasks/detail/algebra/analysis_ops.hpp"
#include "samplet/tasks/detail/algebra/basic_operations.hpp"
#include "samplet/tasks/detail/algebra/function_ops.hpp"
#include "samplet/tasks/detail/algebra/load_operation.hpp"

namespace samplet::detail {

Step parse_step(const Entry& entry) {
  const std::map<std::string, Step (*)(const Entry&)> operations{
      {"kernel", parse_kernel_step},
      {"load", parse_load},
      {"add", parse_add},
      {"shift", parse_shift},
      {"perturb", parse_perturb},
      {"multiply", parse_multiply},
      {"inverse", parse_inverse},
      {"power", parse_power},
      {"log", parse_log},
      {"exp", parse_exp},
      {"logdet", parse_logdet},
      {"solve", parse_solve},
      {"apply", parse_apply},
      {"transform", parse_transform},
      {"threshold", parse_threshold},
      {"pursuit", parse_pursuit},
  };
  return entry.config.pick("op", operations)(entry);
}

std::string Entry::result(const Config& name, Kind kind) const {
  const std::array kinds{"a matrix", "a vector", "a number", "samplet coefficients"};
  auto text = name.as<std::string>();
  const auto found = earlier.find(text);
  if (found == earlier.end()) {
    std::vector<std::string> names;
    for (const auto& [other, other_kind] : earlier) {
      if (other_kind == kind) names.push_back(other);
    }
    name.fail(
        fmt::format("'{}' is not an earlier result", text) +
        (names.empty() ? "" : fmt::format("; the nearest is '{}'", nearest_word(text, names))));
  }
  if (found->second != kind) {
    name.fail(fmt::format("'{}' is {}, not {}", text, kinds[static_cast<int>(found->second)],
                          kinds[static_cast<int>(kind)]));
  }
  return text;
}

std::vector<std::string> Entry::operands() const {
  std::vector<std::string> names;
  for (const Config& name : config.at("of").items()) names.push_back(result(name, Kind::matrix));
  return names;
}

Engine Entry::engine(const std::string& key) const {
  const std::string name = config.choice(key, {"mumps", "supernodal", "incomplete"}, "mumps");
  return engine_named(name).value_or(Engine::mumps);
}

double Entry::tolerance(double fallback) const {
  const double value = config.get("tolerance", fallback);
  if (!(value > 0)) config.at("tolerance").fail("the tolerance must be positive");
  return value;
}

Outcome outcome_of(IterativeSolution solution, std::int64_t factor_entries) {
  return {std::move(solution.values),
          {},
          {{"residual", solution.residual},
           {"iterations", std::int64_t{solution.iterations}},
           {"factor_entries", factor_entries}}};
}

Outcome outcome_of(const Estimate& logdet, std::int64_t factor_entries) {
  return {logdet.value, {}, {{"error", logdet.error}, {"factor_entries", factor_entries}}};
}

Matrix Operands::on_requested_pattern(const Matrix& matrix) {
  const std::optional<Pattern> requested = pattern();
  if (!requested || *requested == matrix.pattern()) return matrix;
  return on_pattern(matrix, *requested);
}

}  // namespace samplet::detail
