#pragma once

// A matrix as it acts on the points, T' A T. All calls are collective and near-linear, and values
// per point are in input order.

#include <optional>
#include <utility>

#include "samplet/compression/matrix.hpp"

namespace samplet {

/// The diagonal, with a value per point. This and the trace of a product may need entries that a
/// selected inverse lacks. The inverse of a shifted kernel matrix is then computed again with them,
/// and any other gives a warning.
Vectors diagonal(const Matrix& a);

double trace(const Matrix& a);
/// The trace of a b. It needs each matrix only on the other's pattern.
double trace(const Matrix& a, const Matrix& b);

/// diag(w) A diag(w), for a weight per point.
///
/// Weights that jump from point to point destroy the sparsity, so the result's entries on a's
/// pattern may be far off: see `scaling_error`. The result therefore keeps its factors too, and
/// `apply`, `diagonal`, the trace of one matrix, `eigenpairs` and `petsc_operator` use those.
Matrix scale(const Matrix& a, const Vectors& weights);

/// Returns the matrix and the weights that `a` was scaled from, if it was. Not collective.
std::optional<std::pair<Matrix, Vectors>> scaling_factors(const Matrix& a);

/// e(diag(w) a diag(w) - result), as in error_estimates.hpp.
double scaling_error(const Matrix& result, const Matrix& a, const Vectors& weights);

}  // namespace samplet
