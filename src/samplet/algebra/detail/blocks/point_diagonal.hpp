#pragma once

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Collective. Returns T diag(d) T' exactly, for one value per point. It couples only the samplets
/// of nested clusters, so it has O(N log N) entries.
Matrix diagonal_in_samplets(const Basis& basis, const Vectors& diagonal);

/// Collective. Returns the diagonal of T' A T for a symmetric matrix, from those entries alone.
Vectors diagonal_at_points(const Matrix& a);

}  // namespace samplet::detail
