#include "samplet/solvers/schur_complement.hpp"

#include <fmt/format.h>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/error_estimates.hpp"
#include "samplet/compression/detail/formula.hpp"
#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/compression/kernel_sum.hpp"
#include "samplet/parallel/detail/agreement.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/solvers/solver.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {
namespace {

using namespace detail;

constexpr double largest_quiet_error = 0.01;
/// With the ten probes of the estimate e, these fill one pass of a product.
constexpr int sign_probes = 6;
/// The sums, relative to the kernel's diagonal, and the solves are far more accurate than any
/// formatted product.
constexpr double sum_accuracy = 1e-12;
constexpr double solve_residual = 1e-9;

/// Applies the expression to values per point.
Vectors evaluate(const Formula& formula, const Vectors& x) {
  const auto operand = [&](int i) -> const Formula& { return *formula.operands[i].formula; };
  Vectors y(formula.rows.samplets().tree().input_rows(), x.columns);
  if (formula.op == Formula::Op::kernel) {
    const double accuracy = sum_accuracy * kernel_scale(formula.columns, *formula.kernel);
    const KernelSum sums(formula.columns, *formula.kernel, {.accuracy = accuracy});
    y = formula.rows == formula.columns ? sums.apply(x) : sums.at(points_of(formula.rows), x);
  } else if (formula.op == Formula::Op::sum) {
    for (const auto& [weight, term] : formula.operands) add_to(y, evaluate(*term, x), weight);
  } else if (formula.op == Formula::Op::product) {
    y = evaluate(operand(0), evaluate(operand(1), x));
  } else {
    const Formula& a = operand(0);
    Solver solver(shift(compress(a.rows, *a.kernel, a.options), a.shift),
                  formula.exact_factor ? Engine::supernodal : Engine::incomplete);
    y = solver.exact_solve(x, solve_residual).values();
  }
  if (formula.shift != 0) add_to(y, x, formula.shift);
  return y;
}

double frobenius_norm(MPI_Comm comm, const Vectors& x) {
  double sum = 0;
  for (const double square : column_dots(comm, x, x)) sum += square;
  return std::sqrt(sum);
}

CancellationError measure(const Matrix& a) {
  const Basis& basis = a.basis();
  const Random random(1, "cancellation");
  Vectors signs(basis.local_rows(), sign_probes);
  for (std::int64_t i = 0; i < signs.rows(); ++i) {
    for (int c = 0; c < sign_probes; ++c)
      signs(i, c) = random.uniform(basis.first_row() + i, c) < 0.5 ? -1 : 1;
  }
  double relative = 0;
  const double absolute = estimate_error(a, [&](const Vectors& probes) {
    const Vectors both = basis.transform(
        evaluate(*a.data().formula, basis.inverse_transform(side_by_side(probes, signs))));
    const Vectors exact = column_range(both, probes.columns, sign_probes);
    Vectors gap = apply_to_coefficients(a, signs);
    add_to(gap, exact, -1);
    const double distance = frobenius_norm(basis.comm(), gap);
    // An expression may vanish, and its error is then measured against itself.
    const double size = frobenius_norm(basis.comm(), exact);
    relative = distance > 0 ? distance / (size > 0 ? size : distance) : 0;
    return column_range(both, 0, probes.columns);
  });
  return {absolute, relative};
}

}  // namespace

bool may_cancel(const Matrix& a) {
  const FormulaPointer& formula = a.data().formula;
  return formula && formula->op == Formula::Op::sum && formula->operands.size() > 1 &&
         formula->multiplies_by_inverse();
}

std::optional<CancellationError> cancellation_error(const Matrix& a) {
  if (!may_cancel(a)) return {};
  try {
    const CancellationError error = collectively(a.basis().comm(), [&] { return measure(a); });
    if (!(error.relative() <= largest_quiet_error)) {
      log_warning(fmt::format(
          "the terms of this sum cancel, and it is off by {:.2g} times its exact size: compress "
          "with a lower tolerance or threshold, so that the inverse and the products keep more "
          "entries, or use `solve` for the columns that you need",
          error.relative()));
    }
    return error;
  } catch (const Error& error) {
    if (error.status() != Status::numerical && error.status() != Status::resources) throw;
    log_warning(fmt::format("the terms of this sum may cancel, and its error is unknown, since {}",
                            error.what()));
    return {};
  }
}

}  // namespace samplet
