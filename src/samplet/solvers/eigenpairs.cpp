#include "samplet/solvers/eigenpairs.hpp"

#include "samplet/support/error.hpp"

#ifdef SAMPLET_WITH_SLEPC
#include <fmt/format.h>
#include <slepceps.h>

#include "samplet/algebra/arithmetic.hpp"
#include "samplet/algebra/detail/functions/function_support.hpp"
#include "samplet/basis/detail/samplets.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/parallel/detail/petsc.hpp"
#include "samplet/solvers/detail/petsc_shell.hpp"
#include "samplet/solvers/petsc.hpp"
#include "samplet/support/cancellation.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet {
namespace {

using namespace detail;

/// Residuals are measured against the matrix's norm, since small eigenvalues drown in rounding.
constexpr double residual_tolerance = 1e-12;
constexpr int most_restarts = 3000;

struct Pair {
  double value;
  VecHandle vector;
};

/// Returns numbers from U[0, 1] per point, which are the same on any number of ranks.
Vectors random_values(const Basis& basis, int seed) {
  const Random random(seed, "eigenpairs");
  Vectors values(basis.samplets().tree().input_rows(), 1);
  const std::int64_t first = first_global_row(basis.comm(), values.rows());
  for (std::int64_t i = 0; i < values.rows(); ++i) values(i) = random.uniform(first + i);
  return values;
}

/// Estimates the largest |eigenvalue| by a few steps of the power method.
double rough_norm(const Matrix& a) {
  MPI_Comm comm = a.basis().comm();
  Vectors x = random_values(a.basis(), 0);
  double norm = 1;
  for (int step = 0; step < 4 && norm > 0; ++step) {
    x = samplet::apply(a, scaled(x, 1 / norm));
    double largest = 0;
    for (const double value : x.values) largest = std::max(largest, std::abs(value));
    norm = global_max(comm, largest);
  }
  return norm > 0 ? norm : 1;
}

/// Adds the largest pairs that are orthogonal to those at hand.
void add_pairs(Mat mat, const Basis& basis, int count, int round, std::vector<Pair>& pairs) {
  const Vectors start = random_values(basis, round + 1);
  PetscHandle<EPS, EPSDestroy> handle;
  VecHandle initial;
  checkpoint(basis.comm());
  check_petsc(EPSCreate(basis.comm(), handle.out()));
  EPS eps = handle.get();
  check_petsc(EPSSetOperators(eps, mat, nullptr));
  check_petsc(EPSSetProblemType(eps, EPS_HEP));
  check_petsc(EPSSetWhichEigenpairs(eps, EPS_LARGEST_REAL));
  // A wider space than SLEPc's default restarts less often where eigenvalues lie close together.
  const std::int64_t left = basis.size() - std::ssize(pairs);
  const auto width = static_cast<PetscInt>(std::min<std::int64_t>(left, 2 * count + 30));
  check_petsc(EPSSetDimensions(eps, count, width, width));
  check_petsc(EPSSetConvergenceTest(eps, EPS_CONV_ABS));
  check_petsc(EPSSetTolerances(eps, residual_tolerance, most_restarts));
  check_petsc(MatCreateVecs(mat, initial.out(), nullptr));
  assign(initial.get(), start);
  check_petsc(VecShift(initial.get(), -0.5));
  check_petsc(EPSSetInitialSpace(eps, 1, initial.out()));
  std::vector<Vec> known;
  known.reserve(pairs.size());
  for (const Pair& pair : pairs) known.push_back(pair.vector.get());
  check_petsc(EPSSetDeflationSpace(eps, static_cast<PetscInt>(known.size()), known.data()));
  const PetscErrorCode code = EPSSolve(eps);
  Cancellation::check();
  check_petsc(code);

  PetscInt converged = 0;
  check_petsc(EPSGetConverged(eps, &converged));
  if (converged < count) {
    throw NumericalError(
        "the eigenvalues did not converge, since they lie too close together: ask for fewer");
  }
  for (PetscInt i = 0; i < count; ++i) {
    Pair& pair = pairs.emplace_back();
    check_petsc(MatCreateVecs(mat, pair.vector.out(), nullptr));
    check_petsc(EPSGetEigenpair(eps, i, &pair.value, nullptr, pair.vector.get(), nullptr));
  }
}

/// A Krylov space holds only one vector of a multiple eigenvalue, which a symmetric point set has.
/// So the search is repeated beside the pairs at hand, until it finds nothing larger.
std::vector<Pair> largest_pairs(Mat mat, const Basis& basis, int count) {
  std::vector<Pair> pairs;
  add_pairs(mat, basis, count, 0, pairs);
  for (int round = 1, more = 1; std::ssize(pairs) < basis.size(); ++round, more *= 2) {
    std::ranges::stable_sort(pairs, std::greater<>(), &Pair::value);
    const std::size_t next = pairs.size();
    const double smallest = pairs[count - 1].value;
    add_pairs(mat, basis, static_cast<int>(std::min<std::int64_t>(more, basis.size() - next)),
              round, pairs);
    if (pairs[next].value <= smallest + 10 * residual_tolerance) break;
  }
  std::ranges::stable_sort(pairs, std::greater<>(), &Pair::value);
  pairs.resize(count);
  return pairs;
}

Eigenpairs checked(const Matrix& a, const std::vector<Pair>& pairs, double norm) {
  MPI_Comm comm = a.basis().comm();
  const Vectors reference = random_values(a.basis(), 0);
  std::vector<double> values;
  Vectors vectors(reference.rows(), static_cast<int>(pairs.size()));
  for (int c = 0; c < vectors.columns; ++c) {
    values.push_back(pairs[c].value * norm);
    // This makes the signs the same on any number of ranks, and a positive vector positive.
    const Vectors vector = values_of(pairs[c].vector.get());
    const double sign = column_dots(comm, vector, reference)[0] < 0 ? -1 : 1;
    for (std::int64_t i = 0; i < vector.rows(); ++i) vectors(i, c) = sign * vector(i);
  }
  const double largest = std::max({std::abs(values.front()), std::abs(values.back()), 1e-300});
  Vectors gaps = samplet::apply(a, vectors);
  for (std::int64_t i = 0; i < gaps.rows(); ++i) {
    for (int c = 0; c < gaps.columns; ++c)
      gaps(i, c) = (gaps(i, c) - values[c] * vectors(i, c)) / largest;
  }
  const double residual = std::sqrt(std::ranges::max(column_dots(comm, gaps, gaps)));
  return {std::move(values), std::move(vectors), residual};
}

}  // namespace

bool has_eigenpairs() { return true; }

Eigenpairs eigenpairs(const Matrix& a, int count) {
  const Basis& basis = a.basis();
  return collectively(basis.comm(), [&] {
    if (count < 1 || count > a.size()) {
      throw InputError(
          fmt::format("the count of eigenpairs must be from 1 to {}, not {}", a.size(), count));
    }
    require_petsc();
    as_symmetric(a, "an eigenpair");
    // SLEPc's space, the pairs and their check each take a few vectors for every pair.
    require_memory_for_step(
        basis.comm(), 8 * (8.0 * count + 40) * static_cast<double>(basis.local_rows()), "SLEPc");
    check_petsc(SlepcInitializeNoArguments());
    const double norm = rough_norm(a);
    MatHandle mat;
    *mat.out() = petsc_operator(a);
    check_petsc(MatScale(mat.get(), 1 / norm));
    return checked(a, largest_pairs(mat.get(), basis, count), norm);
  });
}

}  // namespace samplet
#else
namespace samplet {

bool has_eigenpairs() { return false; }

Eigenpairs eigenpairs(const Matrix& /*a*/, int /*count*/) {
  throw InputError("eigenpairs need SLEPc, and this build has none: install it, and build again");
}

}  // namespace samplet
#endif
