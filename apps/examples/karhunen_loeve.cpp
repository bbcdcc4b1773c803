// The Karhunen-Loeve expansion of a random field on [0, 1], with the covariance exp(-|x - y|).
//
// With quadrature weights w, the eigenvalues of the covariance operator are those of
// diag(sqrt w) K diag(sqrt w), and its eigenfunctions are the eigenvectors over sqrt w.

#include <cmath>
#include <cstdio>
#include <numbers>

#include "samplet/algebra/per_point.hpp"
#include "samplet/compression/accuracy.hpp"
#include "samplet/parallel/runtime.hpp"
#include "samplet/solvers/eigenpairs.hpp"

int main() {
  using namespace samplet;
  const Runtime runtime;
  int rank = 0;
  int ranks = 1;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);

  // This is the midpoint rule in t, for x = (1 - cos t) / 2. Each rank makes its own points.
  constexpr int count = 4000;
  constexpr double step = std::numbers::pi / count;
  Points points;
  Vectors roots;
  for (int i = count * rank / ranks; i < count * (rank + 1) / ranks; ++i) {
    const double t = (i + 0.5) * step;
    points.values.push_back((1 - std::cos(t)) / 2);
    roots.values.push_back(std::sqrt(step * std::sin(t) / 2));
  }

  const Basis basis(MPI_COMM_WORLD, points);
  const Matrix k = compress_within(basis, Exponential{}, CompressionGoal(1e-8)).matrix();
  const Matrix weighted = scale(k, roots);
  const Eigenpairs pairs = eigenpairs(weighted, 5);
  const double variance = trace(weighted);
  if (rank > 0) return 0;
  std::printf("total variance: %.8f\n", variance);
  for (const double value : pairs.values()) std::printf("eigenvalue: %.8f\n", value);
}
