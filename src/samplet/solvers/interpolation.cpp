// A radial basis function is positive definite only on weights that annihilate polynomials. Adding
// a large multiple of the polynomials' own kernel changes nothing on those, and makes it positive
// definite on all. In samplet coordinates that only raises the root's first few rows. A factor of
// this sum preconditions conjugate gradients, which stay among those weights.

#include "samplet/solvers/interpolation.hpp"

#include <fmt/format.h>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/iterative/conjugate_gradients.hpp"
#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/solvers/detail/multilevel/tuning.hpp"
#include "samplet/solvers/detail/polynomials.hpp"
#include "samplet/solvers/detail/sparse_cholesky.hpp"
#include "samplet/solvers/detail/uncompressed/kernel_factor.hpp"
#include "samplet/solvers/detail/uncompressed/solves.hpp"
#include "samplet/solvers/detail/uncompressed/tuning.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet {

struct detail::InterpolantData {
  KernelOperator kernels;
  Polynomials polynomials;
  IterativeSolution solution{};
  double kernel_error = 0;
  Vectors coefficients{};  ///< of the orthogonal polynomials
  Vectors monomial_coefficients{};
};

namespace {

using namespace detail;

/// Restricts a preconditioner U'U to the weights that are orthogonal to some columns P. It whitens
/// as U does, and then takes off what lies in the span of U P.
class ConstrainedPreconditioner final : public Preconditioner {
 public:
  ConstrainedPreconditioner(const Preconditioner& whole, const Vectors& columns)
      : whole_(whole), white_(orthogonalise(whole.comm(), whole.whiten(columns)).columns) {}

  const Basis& basis() const override { return whole_.basis(); }
  Vectors whiten(const Vectors& x) const override {
    return without_span(comm(), white_, whole_.whiten(x));
  }
  Vectors whiten_transposed(const Vectors& z) const override {
    return whole_.whiten_transposed(without_span(comm(), white_, z));
  }
  double logdet() const override { return -HUGE_VAL; }  // It is singular.
  std::int64_t entries() const override { return whole_.entries(); }

 private:
  const Preconditioner& whole_;
  Vectors white_;
};

void require_enough_degree(const Kernel& kernel, int degree) {
  if (degree < 0 || degree > Interpolant::most_degree) {
    throw InputError(fmt::format("the polynomial's degree must be 0 to {}, not {}",
                                 Interpolant::most_degree, degree));
  }
  for (const auto& [weight, summand] : kernel.facts().terms) {
    if (degree >= summand.least_polynomial_degree()) continue;
    throw InputError(fmt::format("the family {} needs a polynomial of degree {} or more",
                                 summand.family(), summand.least_polynomial_degree()));
  }
}

std::unique_ptr<Preconditioner> dense_factor(const Formula& formula) {
  const auto count = static_cast<double>(formula.rows.size());
  MPI_Comm comm = formula.rows.comm();
  require_memory_for_step(comm, bytes_per_dense_factor_entry * count * count / size_of(comm),
                          "the dense matrix");
  return std::make_unique<SparseCholesky>(
      shift(compress(formula.rows, *formula.kernel, {HUGE_VAL, 0}), formula.shift));
}

/// Tries ever better factors. Returns the weights, or else throws for the last one's failure.
ExactSolution solve(InterpolantData& data, const Formula& given, const Vectors& terms,
                    const Vectors& values, double tolerance) {
  MPI_Comm comm = given.rows.comm();
  const std::int64_t count = given.rows.size();
  const double scale = kernel_scale(given.rows, *given.kernel);
  Formula definite = given;
  definite.kernel =
      *given.kernel + polynomial_weight * (scale > 0 ? scale : 1) * data.polynomials.kernel();
  const int dense_stage = algebra_widening.most + 1;
  const int last_stage = count <= most_dense_interpolated ? dense_stage : dense_stage - 1;
  for (int stage = count <= few_interpolated ? dense_stage : 0;; ++stage) {
    try {
      return collectively(comm, [&] {
        const auto factor =
            stage == dense_stage ? dense_factor(definite) : kernel_factor(definite, stage);
        try {
          return solve_uncompressed(data.kernels, ConstrainedPreconditioner(*factor, terms), values,
                                    tolerance, terms);
        } catch (const SlowConvergenceError&) {
          // Of the numerical errors, only this kind keeps its type on the way to all ranks.
          throw NotPositiveDefiniteError();
        }
      });
    } catch (const NotPositiveDefiniteError&) {
      if (stage == last_stage) break;
      log_info("the interpolation needs a more accurate factor");
    }
  }
  throw NotPositiveDefiniteError(
      "the kernel is not positive definite beside this polynomial, or is singular up to rounding, "
      "as with repeated points or a flat multiquadric: shift the matrix a little, take a shorter "
      "length scale, or check the kernel's sign and the degree");
}

const Formula& formula_of(const Matrix& a) {
  if (is_kernel(a.data().formula)) return *a.data().formula;
  throw InputError(
      "a polynomial goes only with kernels, their sums and their shifts, and not with a matrix "
      "that was loaded or otherwise derived");
}

}  // namespace

Interpolant::Interpolant(const Basis& basis, const Kernel& kernel, const Vectors& values,
                         int degree, double shift, double tolerance) {
  MPI_Comm comm = basis.comm();
  data_ = collectively(comm, [&] {
    require_enough_degree(kernel, degree);
    if (!(tolerance > 0) || !std::isfinite(tolerance + shift))
      throw InputError("the tolerance must be positive, and it and the shift finite");
    const Points points = points_of(basis);
    if (values.rows() != points.rows()) throw InputError("the values need one row per point");
    const auto formula = std::make_shared<const Formula>(
        Formula{Formula::Op::kernel, basis, basis, {}, shift, kernel});
    auto data = std::make_shared<InterpolantData>(
        InterpolantData{KernelOperator(formula), Polynomials(comm, points, degree)});
    const Vectors terms = data->polynomials.at(points);
    const ExactSolution found = solve(*data, *formula, terms, values, tolerance);
    data->solution = {found.values(), found.residual(), found.iterations()};
    data->kernel_error = found.kernel_error();
    Vectors rest = values;
    add_to(rest, data->kernels.apply(found.values()), -1);
    data->coefficients =
        scaled(inner_products(comm, terms, rest), 1 / static_cast<double>(basis.size()));
    data->monomial_coefficients = data->polynomials.monomial_coefficients(data->coefficients);
    return data;
  });
}

Interpolant::Interpolant(const Matrix& a, const Vectors& values, int degree, double tolerance)
    : Interpolant(a.basis(), *formula_of(a).kernel, values, degree, formula_of(a).shift,
                  tolerance) {}

Vectors Interpolant::at(const Points& sites) const {
  return collectively(data_->kernels.basis().comm(), [&] {
    Vectors values = data_->kernels.at(sites, weights());
    add_product(values, data_->polynomials.at(sites), data_->coefficients);
    return values;
  });
}

const Vectors& Interpolant::weights() const { return data_->solution.values; }
const Vectors& Interpolant::coefficients() const { return data_->monomial_coefficients; }
const std::vector<std::array<int, max_dimension>>& Interpolant::exponents() const {
  return data_->polynomials.exponents();
}
const std::vector<double>& Interpolant::origin() const { return data_->polynomials.origin(); }
double Interpolant::residual() const { return data_->solution.residual; }
int Interpolant::iterations() const { return data_->solution.iterations; }
double Interpolant::kernel_error() const { return data_->kernel_error; }

}  // namespace samplet
