#include "samplet/compression/detail/interpolation.hpp"

#include <cblas.h>
#include <lapack.h>

#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Evaluates products of Chebyshev polynomials on the box, one point after the other.
std::vector<double> vandermonde(const Points& points, const Box& box,
                                const std::vector<Exponents>& exponents) {
  const int degree = std::ranges::max(exponents.back());
  std::vector<double> values;
  values.reserve(points.rows() * exponents.size());
  std::vector<std::array<double, max_dimension>> chebyshev(degree + 2, {1, 1, 1, 1});
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    for (int axis = 0; axis < points.columns; ++axis) {
      const double side = box.side(axis);
      const double t = side > 0 ? 2 * box.centred(points(i, axis), axis) / side : 0;
      chebyshev[1][axis] = t;
      for (int k = 2; k <= degree; ++k) {
        chebyshev[k][axis] = 2 * t * chebyshev[k - 1][axis] - chebyshev[k - 2][axis];
      }
    }
    for (const Exponents& e : exponents) {
      values.push_back(chebyshev[e[0]][0] * chebyshev[e[1]][1] * chebyshev[e[2]][2] *
                       chebyshev[e[3]][3]);
    }
  }
  return values;
}

}  // namespace

Skeleton choose_skeleton(const Points& points, const Box& box,
                         const std::vector<Exponents>& exponents) {
  const int m = static_cast<int>(exponents.size());
  const int n = static_cast<int>(points.rows());
  std::vector<double> r = vandermonde(points, box, exponents);

  // Pivoted QR gives P = Q [R11 R12], so the other points' columns are the nodes' columns times
  // inv(R11) R12.
  std::vector<int> order(n);
  const int work_size = 3 * n + 1;
  std::vector<double> work(work_size);
  std::vector<double> reflectors(m);
  int info = 0;
  LAPACK_dgeqp3(&m, &n, r.data(), &m, order.data(), reflectors.data(), work.data(), &work_size,
                &info);
  if (info != 0) throw Error(Status::defect, "LAPACK's pivoted QR failed");
  // The numerical rank uses a conventional cut-off, some thousand times the rounding error.
  int rank = 1;
  while (rank < std::min(m, n) && std::abs(r[rank * (m + 1)]) > 1e-12 * std::abs(r[0])) ++rank;
  cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, rank, n - rank, 1,
              r.data(), m, r.data() + rank * m, m);

  Skeleton skeleton{std::vector<int>(rank),
                    std::vector<double>(static_cast<std::size_t>(rank) * n)};
  for (int i = 0; i < rank; ++i) {
    skeleton.nodes[i] = order[i] - 1;
    skeleton.lagrange[i * n + order[i] - 1] = 1;
    for (int j = rank; j < n; ++j) skeleton.lagrange[i * n + order[j] - 1] = r[j * m + i];
  }
  return skeleton;
}

}  // namespace samplet::detail
