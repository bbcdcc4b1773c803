#include "samplet/tasks/detail/algebra/multilevel_ops.hpp"

#include <memory>

#include "samplet/solvers/multilevel.hpp"
#include "samplet/tasks/detail/algebra/vector_source.hpp"

namespace samplet::detail {
namespace {

/// The blocks that the factor is made from hold about as many numbers as the matrix.
constexpr double block_bytes_per_nonzero = sizeof(double);

Step multilevel_step(const Entry& entry, Kind kind) {
  return {.kind = kind,
          .uses = {entry.operand()},
          .work_bytes_per_nonzero = block_bytes_per_nonzero,
          .work_bytes = forecast_multilevel_bytes};
}

}  // namespace

bool asks_for_multilevel(const Entry& entry) {
  return entry.config.has("method") &&
         entry.config.choice("method", {"mumps", "supernodal", "incomplete", "multilevel"},
                             "mumps") == "multilevel";
}

Step parse_multilevel_solve(const Entry& entry) {
  Step step = multilevel_step(entry, Kind::vector);
  step.compute = [name = step.uses[0], vector = parse_vector(entry, step),
                  tolerance = entry.tolerance(MultilevelSolver::default_residual)](
                     Operands& operands) -> Outcome {
    const Vectors values = vector(operands);
    MultilevelSolver solver(operands.matrix(name));
    IterativeSolution solution = solver.solve(values, tolerance);
    return outcome_of(std::move(solution), solver.factor_entries());
  };
  return step;
}

Step parse_multilevel_logdet(const Entry& entry) {
  Step step = multilevel_step(entry, Kind::scalar);
  step.compute = [name = step.uses[0],
                  tolerance = entry.tolerance(MultilevelSolver::default_logdet_error)](
                     Operands& operands) -> Outcome {
    MultilevelSolver solver(operands.matrix(name));
    const Estimate logdet = solver.logdet(tolerance);
    return outcome_of(logdet, solver.factor_entries());
  };
  return step;
}

}  // namespace samplet::detail
