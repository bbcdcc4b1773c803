#include "samplet/tasks/detail/algebra/solver_ops.hpp"

#include <fmt/format.h>

#include <cmath>

#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/solvers/eigenpairs.hpp"
#include "samplet/solvers/multilevel.hpp"
#include "samplet/solvers/solver.hpp"
#include "samplet/tasks/detail/algebra/interpolation_ops.hpp"
#include "samplet/tasks/detail/algebra/vector_source.hpp"

namespace samplet::detail {
namespace {

/// The blocks that the multilevel factor is made from hold about as many numbers as the matrix.
constexpr double block_bytes_per_nonzero = sizeof(double);

struct SolverKeys {
  std::string operand;
  bool multilevel = false;
  bool exact = false;
  bool checks = true;
  /// Only an exact step, or one that names an iterative method, has the key.
  std::optional<double> tolerance{};

  Solver solver(Operands& operands) const {
    const Matrix& a = operands.matrix(operand);
    if (multilevel) return Solver(a, std::nullopt);
    return {a, operands.engine(), [&operands] { return operands.factorization(); }};
  }
};

/// Without a `method`, the step takes whichever factorisation of its matrix there is.
SolverKeys parse_solver_keys(const Entry& entry, Step& step, double default_tolerance) {
  const Config& config = entry.config;
  SolverKeys keys{step.uses.emplace_back(entry.operand())};
  if (config.has("method")) {
    step.engine = engine_named(
        config.choice("method", {"mumps", "supernodal", "incomplete", "multilevel"}, "mumps"));
    keys.multilevel = !step.engine;
  }
  // Recording these defaults would change the fingerprints of sweeps that users have saved.
  keys.exact = config.optional<bool>("exact").value_or(false);
  keys.checks = config.optional<bool>("check").value_or(true);
  if (keys.exact && !entry.kernel_matrices.contains(keys.operand)) {
    config.at("exact").fail(
        fmt::format("'{}' is not made of kernels by `add` and `shift` alone, so its uncompressed "
                    "form is unknown",
                    keys.operand));
  }
  if (keys.exact || keys.multilevel || step.engine == Engine::incomplete)
    keys.tolerance = entry.tolerance(default_tolerance);
  step.shares_factor = !keys.multilevel;
  step.solves = keys.exact || step.kind == Kind::vector;
  if (keys.multilevel) {
    step.work_bytes_per_nonzero = block_bytes_per_nonzero;
    step.work_bytes = forecast_multilevel_bytes;
  }
  return keys;
}

/// The estimate is NaN where memory is too short for it.
void record_kernel_error(Attributes& attributes, double error) {
  if (!std::isnan(error)) attributes["kernel_error"] = error;
}

Attributes iteration_attributes(double residual, int iterations, const Solver& solver) {
  return {{"residual", residual},
          {"iterations", std::int64_t{iterations}},
          {"factor_entries", solver.factor_entries()}};
}

}  // namespace

Step parse_solve(const Entry& entry) {
  if (entry.config.has("polynomial")) return parse_polynomial_solve(entry);
  Step step{.kind = Kind::vector};
  const SolverKeys keys = parse_solver_keys(entry, step, Factorization::default_residual);
  step.compute = [keys, vector = parse_vector(entry, step)](Operands& operands) -> Outcome {
    const Vectors values = vector(operands);
    Solver solver = keys.solver(operands);
    if (keys.exact) {
      const ExactSolution exact = solver.exact_solve(values, *keys.tolerance);
      Outcome outcome{
          exact.values(), {}, iteration_attributes(exact.residual(), exact.iterations(), solver)};
      record_kernel_error(outcome.attributes, exact.kernel_error());
      return outcome;
    }
    const IterativeSolution solution = solver.solve(values, keys.tolerance);
    Outcome outcome{solution.values};
    if (solver.iterates())
      outcome.attributes = iteration_attributes(solution.residual, solution.iterations, solver);
    if (keys.checks && is_kernel_matrix(solver.matrix())) {
      outcome.check = [=](Attributes& attributes) mutable {
        record_kernel_error(attributes, solver.solve_kernel_error(values, solution.values));
      };
    }
    return outcome;
  };
  return step;
}

Step parse_logdet(const Entry& entry) {
  Step step{.kind = Kind::scalar};
  const SolverKeys keys = parse_solver_keys(entry, step, Factorization::default_logdet_error);
  step.compute = [keys](Operands& operands) -> Outcome {
    Solver solver = keys.solver(operands);
    const Estimate logdet =
        keys.exact ? solver.exact_logdet(*keys.tolerance) : solver.logdet(keys.tolerance);
    Outcome outcome{logdet.value};
    if (keys.exact || solver.iterates())
      outcome.attributes = {{"error", logdet.error}, {"factor_entries", solver.factor_entries()}};
    if (keys.exact) {
      record_kernel_error(outcome.attributes, logdet.error);
    } else if (keys.checks && is_kernel_matrix(solver.matrix())) {
      outcome.check = [solver](Attributes& attributes) mutable {
        record_kernel_error(attributes, solver.logdet_kernel_error());
      };
    }
    return outcome;
  };
  return step;
}

Step parse_eigenpairs(const Entry& entry) {
  const Config config = entry.config;
  const auto count = static_cast<int>(config.integer("count", 1, 1'000'000));
  if (!has_eigenpairs()) config.fail("eigenpairs need SLEPc, and this build has none");
  Step step{.kind = Kind::scalar, .uses = {entry.operand()}, .uses_factors_of_scaling = true};
  step.work_bytes = [count](std::int64_t points, int /*dimension*/, const BasisOptions& /*basis*/) {
    return 8 * (8.0 * count + 40) * static_cast<double>(points);
  };
  step.read = [=](const InputFacts& input) {
    if (count > input.set.count)
      config.at("count").fail(fmt::format("is more than {}", input.set.description()));
  };
  step.compute = [count, name = step.uses[0]](Operands& operands) -> Outcome {
    Eigenpairs pairs = eigenpairs(operands.matrix(name), count);
    Outcome outcome{pairs.values()[0], {}, {{"residual", pairs.residual()}}};
    outcome.store = [pairs = std::move(pairs), is_first = rank_of(operands.basis().comm()) == 0](
                        ResultFile& file, const std::string& group) {
      file.write(group + "/values", is_first ? pairs.values() : std::vector<double>());
      file.write_rows(group + "/vectors", pairs.vectors());
    };
    return outcome;
  };
  return step;
}

}  // namespace samplet::detail
