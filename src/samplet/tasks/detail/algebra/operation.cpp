#include "samplet/tasks/detail/algebra/operation.hpp"

#include <fmt/format.h>

#include <array>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/tasks/detail/algebra/analysis_ops.hpp"
#include "samplet/tasks/detail/algebra/basic_operations.hpp"
#include "samplet/tasks/detail/algebra/function_ops.hpp"
#include "samplet/tasks/detail/algebra/interpolation_ops.hpp"
#include "samplet/tasks/detail/algebra/kernel_operation.hpp"
#include "samplet/tasks/detail/algebra/load_operation.hpp"
#include "samplet/tasks/detail/algebra/per_point_ops.hpp"
#include "samplet/tasks/detail/algebra/solver_ops.hpp"

namespace samplet::detail {

Step parse_step(const Entry& entry) {
  const std::map<std::string, Step (*)(const Entry&)> operations{
      {"kernel", parse_kernel_step},
      {"load", parse_load},
      {"add", parse_add},
      {"shift", parse_shift},
      {"perturb", parse_perturb},
      {"multiply", parse_multiply},
      {"transpose", parse_transpose},
      {"scale", parse_scale},
      {"inverse", parse_inverse},
      {"power", parse_power},
      {"log", parse_log},
      {"exp", parse_exp},
      {"logdet", parse_logdet},
      {"solve", parse_solve},
      {"interpolate", parse_interpolate},
      {"apply", parse_apply},
      {"diagonal", parse_diagonal},
      {"trace", parse_trace},
      {"eigenpairs", parse_eigenpairs},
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

void require_fit(const Config& entry, const Layout& layout, const std::string& left,
                 const std::string& right) {
  const int columns = layout.results.at(left).columns;
  const int rows = layout.results.at(right).rows;
  if (columns == rows) return;
  entry.fail(fmt::format("the columns of '{}' belong to {}, but the rows of '{}' to {}", left,
                         layout.sets()[columns].description(), right,
                         layout.sets()[rows].description()));
}

Matrix Operands::on_requested_pattern(const Matrix& matrix) {
  const std::optional<Pattern> requested = pattern();
  if (!requested || *requested == matrix.pattern()) return matrix;
  return on_pattern(matrix, *requested);
}

}  // namespace samplet::detail
