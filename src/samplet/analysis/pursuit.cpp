#include "samplet/analysis/pursuit.hpp"

#include <fmt/format.h>

#include <utility>

#include "samplet/analysis/detail/data_vector.hpp"
#include "samplet/analysis/detail/proximal_gradients.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

using namespace detail;

constexpr int first_projection = 1000;
constexpr int most_projection_steps = 600;

/// A residual that is nearly optimal may still be far from feasible in the longest columns, and
/// shrinking it then gives a useless bound. Projecting it on the feasible set is the same problem
/// again, with the residual as the data, and takes few steps.
double bound_by_projection(const LassoProblem& problem, const Vectors& residual, int steps,
                           double sufficient) {
  ProximalGradients projection(problem, residual);
  for (int step = 0; step < steps && projection.lower_bound() < sufficient; ++step)
    projection.iterate();
  return projection.lower_bound();
}

void require_problem(const std::vector<Matrix>& matrices, double weight,
                     const PursuitOptions& options) {
  for (const Matrix& matrix : matrices) {
    if (matrix.basis() != matrices.front().basis())
      throw InputError("the matrices must share their basis");
  }
  if (!(weight > 0) || !std::isfinite(weight))
    throw InputError(fmt::format("the weight must be positive, not {}", weight));
  if (!(options.tolerance > 0 && options.tolerance < 1) || options.max_iterations < 1) {
    throw InputError("a pursuit needs a tolerance between 0 and 1, and at least 1 iteration");
  }
}

Pursuit outcome(const Basis& basis, const Dictionary& dictionary, const Vectors& coefficients,
                double weight, const Vectors& data) {
  MPI_Comm comm = basis.comm();
  Pursuit result{coefficients, Vectors(0, 0), {}, {}};
  Vectors residual = data;
  for (int m = 0; m < dictionary.count(); ++m) {
    const Vectors part = dictionary.part(result.coefficients, m);
    add_to(residual, part, -1);
    result.components = side_by_side(result.components, basis.inverse_transform(part));
    const std::int64_t zeros =
        std::ranges::count(column_range(result.coefficients, m, 1).values, 0.0);
    result.nonzeros.push_back(basis.size() - global_sum(comm, zeros));
  }
  result.values = Vectors(result.components.rows(), 1);
  add_product(result.values, result.components, Vectors(std::vector(dictionary.count(), 1.0)));
  double size = 0;
  for (const double a : coefficients.values) size += std::abs(a);
  result.objective = column_dots(comm, residual, residual)[0] / 2 + weight * global_sum(comm, size);
  const double square = column_dots(comm, data, data)[0];
  result.residual = square > 0 ? std::sqrt(column_dots(comm, residual, residual)[0] / square) : 0;
  return result;
}

}  // namespace

Pursuit pursuit(const std::vector<Matrix>& matrices, const Vectors& values, double weight,
                const PursuitOptions& options) {
  if (matrices.empty()) throw InputError("a pursuit needs at least one matrix");
  const Basis& basis = matrices.front().basis();
  return collectively(basis.comm(), [&] {
    require_problem(matrices, weight, options);
    const Vectors data = data_coefficients(basis, values);
    const Dictionary dictionary(matrices);
    const Vectors scales = dictionary.squared_column_norms();
    const LassoProblem problem{dictionary, scales, data, weight};
    ProximalGradients solver(problem, data);
    solver.start_from_large_weight();
    Progress progress("basis pursuit", -std::log(options.tolerance));
    double share = 1;
    double lower_bound = 0;
    for (int iteration = 1, next_projection = first_projection; iteration <= options.max_iterations;
         ++iteration) {
      solver.iterate();
      const double objective = solver.objective();
      const double sufficient = (1 - options.tolerance) * objective;
      lower_bound = std::max(lower_bound, solver.lower_bound());
      if (iteration == next_projection) {
        next_projection += std::min(iteration / 2, 10 * most_projection_steps);
        if (solver.has_final_weight()) {
          lower_bound = std::max(
              lower_bound,
              bound_by_projection(problem, solver.residual(),
                                  std::min(iteration / 3, most_projection_steps), sufficient));
        }
      }
      if (lower_bound >= sufficient) {
        Pursuit result = outcome(basis, dictionary, solver.coefficients(), weight, data);
        result.duality_gap = std::max(0.0, result.objective - lower_bound);
        result.iterations = iteration;
        if (result.duality_gap <= options.tolerance * result.objective) return result;
      } else if (const double now = 1 - lower_bound / objective; now < share) {
        progress.advance(std::log(std::exchange(share, now) / now));
      }
    }
    throw NumericalError(
        fmt::format("the pursuit did not converge: after {} iterations, the duality gap is {:.2g} "
                    "of the objective. "
                    "Raise the weight, the tolerance or the iterations, or take rougher kernels",
                    options.max_iterations, share));
  });
}

}  // namespace samplet
