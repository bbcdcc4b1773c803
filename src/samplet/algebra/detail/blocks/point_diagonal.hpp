#pragma once

// Converts between matrices in samplet coordinates and diagonal matrices on the points. T D T'
// couples only the samplets of nested clusters, so it lives on the "nested pattern", which has
// O(N log N) entries.

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Collective. Returns T diag(d) T' exactly, on the nested pattern. `diagonal` has one value per
/// point.
Matrix diagonal_in_samplets(const Basis& basis, const Vectors& diagonal);

/// Collective. Returns the diagonal of T' A T per point, for a symmetric A. It reads only the
/// nested pattern, so it is exact for a selected inverse whose pattern contains that one.
Vectors point_diagonal(const Matrix& a);

}  // namespace samplet::detail
