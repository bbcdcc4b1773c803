#include "samplet/algebra/detail/iterative/tridiagonal.hpp"

#include <lapack.h>

#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

void require_converged(int info) {
  if (info != 0) throw NumericalError("the Lanczos process gave numbers that are not finite");
}

}  // namespace

GaussRule gauss_rule(Tridiagonal matrix) {
  const int n = static_cast<int>(matrix.diagonal.size());
  std::vector<double> vectors(static_cast<std::size_t>(n) * n);
  std::vector<double> work(2 * matrix.diagonal.size());
  int info = 0;
  LAPACK_dstev("V", &n, matrix.diagonal.data(), matrix.off_diagonal.data(), vectors.data(), &n,
               work.data(), &info);
  require_converged(info);
  GaussRule rule{std::move(matrix.diagonal), std::vector<double>(n)};
  for (int i = 0; i < n; ++i) rule.weights[i] = vectors[i * n] * vectors[i * n];
  return rule;
}

double smallest_eigenvalue(Tridiagonal matrix) {
  const int n = static_cast<int>(matrix.diagonal.size());
  int info = 0;
  LAPACK_dsterf(&n, matrix.diagonal.data(), matrix.off_diagonal.data(), &info);
  require_converged(info);
  return matrix.diagonal[0];
}

}  // namespace samplet::detail
