#include "samplet/tasks/detail/algebra/operation.hpp"

#include <fmt/core.h>

#include <cmath>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"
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
  };
  return entry.config.pick("op", operations)(entry);
}

std::string Entry::result(const Config& name, Kind kind) const {
  const std::array kinds{"a matrix", "a vector", "a number"};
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

Engine Entry::engine(const std::string& key) const {
  return config.choice(key, {"mumps", "supernodal"}, "mumps") == "mumps" ? Engine::mumps
                                                                         : Engine::supernodal;
}

Matrix Operands::on_requested_pattern(const Matrix& matrix) {
  const std::optional<Pattern> requested = pattern();
  if (!requested || &requested->sparsity() == &matrix.pattern().sparsity()) return matrix;
  return on_pattern(matrix, *requested);
}

Vectors error_probes(const Basis& basis) {
  const Random random(1, "error estimate");
  const std::int64_t first = basis.first_row();
  Vectors probes(basis.local_rows(), 10);
  for (std::int64_t i = 0; i < probes.rows(); ++i) {
    for (int j = 0; j < probes.columns; ++j) probes(i, j) = random.uniform(first + i, j);
  }
  return probes;
}

double probe_error(const Basis& basis, const Vectors& a, const Vectors& b, const Vectors& probes) {
  // Scaled, so that the squares neither overflow nor vanish.
  double scale = std::numeric_limits<double>::min();
  for (std::size_t i = 0; i < a.values.size(); ++i) {
    scale = std::max(scale, std::abs(a.values[i] - b.values[i]));
  }
  scale = global_max(basis.comm(), scale);
  std::array<double, 2> squares{};
  for (std::size_t i = 0; i < a.values.size(); ++i) {
    const double difference = (a.values[i] - b.values[i]) / scale;
    squares[0] += difference * difference;
    squares[1] += probes.values[i] * probes.values[i];
  }
  all_reduce(basis.comm(), std::span(squares), MPI_SUM);
  return scale * std::sqrt(squares[0] / squares[1]);
}

double error_against(const Matrix& result, const std::function<Vectors(const Vectors&)>& exact) {
  const Vectors probes = error_probes(result.basis());
  const Vectors expected = exact(probes);
  return probe_error(result.basis(), expected, apply_to_coefficients(result, probes), probes);
}

double inverse_error(const Matrix& inverse, const Matrix& a) {
  const Vectors probes = error_probes(a.basis());
  return probe_error(a.basis(), apply_to_coefficients(inverse, apply_to_coefficients(a, probes)),
                     probes, probes);
}

}  // namespace samplet::detail
