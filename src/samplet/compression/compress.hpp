#pragma once

#include <optional>

#include "samplet/compression/matrix.hpp"
#include "samplet/kernels/kernel.hpp"

namespace samplet {

inline constexpr int max_interpolation_degree = 30;

struct CompressionOptions {
  /// Two clusters are far where their boxes are at least eta times the larger diameter apart.
  /// With infinity none are, and nothing is interpolated.
  double eta = 1.25;
  /// Entries below threshold * scale are dropped; 0 keeps the a priori pattern.
  double threshold = 1e-5;
  /// Total degree of the interpolation between far clusters. Default: 2 (vanishing_moments - 1),
  /// and at least vanishing_moments + 2.
  std::optional<int> interpolation_degree{};
  /// What the threshold is relative to. Default: the largest |k(x, x)|, and for a radial basis
  /// function its largest value on a sample of the points.
  std::optional<double> scale{};
};

/// Collective, O(N log N). The kernel matrix in samplet coordinates, T K T', compressed.
/// Distances count in a built-in kernel's own metric, but the matrix is sparsest if the basis has
/// that metric too. Throws InputError for a kernel that is not symmetric.
Matrix compress(const Basis& basis, const Kernel& kernel, const CompressionOptions& options = {});

/// Collective, O(N columns). The relative Frobenius error of `columns` sampled columns of T' A T
/// against the exact kernel matrix.
double compression_error(const Matrix& matrix, const Kernel& kernel, int columns = 32);

/// Local. Forecasts the entries that `compress` keeps for uniform points and an exponential kernel
/// as wide as their domain. Smoother kernels keep fewer, and so do points on a curve or a surface.
double forecast_nonzeros(std::int64_t points, int dimension, const BasisOptions& basis = {},
                         const CompressionOptions& options = {});

struct MatrixForecast {
  double nonzeros = 0;
  /// The dimension that the points fill, which is about 2 on a surface.
  double dimension = 2;
};

/// A sample of this size takes about a second, and is large enough to show a matrix's
/// sparsity.
inline constexpr std::int64_t forecast_sample_size = 5000;

/// Collective. Forecasts the matrix on `points` points by compressing one on a random sample of
/// them.
MatrixForecast forecast_matrix(MPI_Comm comm, const Points& sample, std::int64_t points,
                               const Kernel& kernel, const BasisOptions& basis = {},
                               const CompressionOptions& options = {});

/// Local. Throws ResourceError if PETSc's indices cannot count this many entries on one rank.
void require_indexable(double forecast_per_rank);

}  // namespace samplet
