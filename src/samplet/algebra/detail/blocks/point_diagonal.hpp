#pragma once

// Between matrices in samplet coordinates and diagonals per point. T D T' links only the samplets
// of nested clusters, so it lives on the "nested pattern", which has O(N log N) entries.

#include "samplet/compression/matrix.hpp"

namespace samplet::detail {

/// Collective. T diag(d) T', exact, on the nested pattern. `diagonal` is one value per point.
Matrix diagonal_in_samplets(const Basis& basis, const Vectors& diagonal);

/// Collective. The diagonal of T' A T per point, for a symmetric matrix. It reads A on the nested
/// pattern alone, so for a selected inverse it is exact if that was computed on it.
Vectors point_diagonal(const Matrix& a);

}  // namespace samplet::detail
