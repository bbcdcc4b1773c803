#pragma once

// What a few of its values tell about a kernel on a basis. All calls are collective, and take
// kernels and sites in the input's coordinates.

#include <functional>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/compress.hpp"
#include "samplet/kernels/detail/anisotropy.hpp"

namespace samplet::detail {

/// Local. Returns the kernel for the points as the basis's tree holds them.
Kernel kernel_on_tree(const Basis& basis, const Kernel& kernel);
/// Local. Splits the kernel into parts that are about round, if possible on the tree as it is.
std::vector<RoundPart> round_parts(const Basis& basis, const Kernel& kernel);
/// Local. Returns a copy of the basis's tree in other coordinates.
ClusterTree tree_in(const AffineMap& coordinates, const Basis& basis);

/// Returns the points of a basis in input order.
Points points_of(const Basis& basis);

/// Returns the largest |k(x, x)|. A kernel that may be larger elsewhere, such as a radial basis
/// function, is also sampled off the diagonal.
double kernel_scale(const Basis& basis, const Kernel& kernel);
/// Returns the size below which entries are dropped. Throws InputError for bad options.
double absolute_threshold(const Basis& basis, const Kernel& kernel,
                          const CompressionOptions& options);

/// Throws InputError if k(x, y) and k(y, x) differ, for some near or some far pairs of points.
void require_symmetric_kernel(const Basis& basis, const Kernel& kernel);

/// Local. The same, for all pairs of a few points.
void require_symmetric_block(const Kernel& kernel, const Points& points);

/// Some points of a basis, which every rank has, and the unit vector of each, per point.
struct SampledPoints {
  Points sites;
  Vectors units;
};
/// `picks` are positions in tree order.
SampledPoints sampled_points(const Basis& basis, std::span<const std::int64_t> picks);
/// Picks one point from each equal part of the tree order, which covers the domain evenly.
std::vector<std::int64_t> even_picks(const Basis& basis, int count);

/// Returns k(x_i, z_j), with a row per point of the basis in input order.
Vectors columns_at(const Basis& basis, const Kernel& kernel, const Points& sites);

/// Returns the relative Frobenius error of some columns of the kernel between two bases. `times`
/// applies the compressed matrix to coefficients.
double column_error(const Basis& rows, const Basis& columns, const Kernel& kernel, int count,
                    const std::function<Vectors(const Vectors&)>& times);

}  // namespace samplet::detail
