#pragma once

// The algebra of rectangular matrices. All calls are collective, and throw InputError if the
// operands' bases do not fit together.

#include <functional>

#include "samplet/compression/rectangular.hpp"

namespace samplet {

RectangularMatrix transpose(const RectangularMatrix& a);

/// weight_a * a + weight_b * b, on the union of the patterns.
RectangularMatrix add(const RectangularMatrix& a, const RectangularMatrix& b, double weight_a = 1,
                      double weight_b = 1);
RectangularMatrix scale(const RectangularMatrix& a, double factor);

/// Maps values per point of the column basis to values per point of the row basis.
Vectors apply(const RectangularMatrix& a, const Vectors& values);
/// A c, for samplet coefficients.
Vectors apply_to_coefficients(const RectangularMatrix& a, const Vectors& coefficients);

/// Formatted products: the entries of a * b on the pattern of the rectangular operand, or on that
/// of `like`.
RectangularMatrix multiply(const RectangularMatrix& a, const Matrix& b);
RectangularMatrix multiply(const Matrix& a, const RectangularMatrix& b);
RectangularMatrix multiply(const RectangularMatrix& a, const Matrix& b,
                           const RectangularMatrix& like);
RectangularMatrix multiply(const Matrix& a, const RectangularMatrix& b,
                           const RectangularMatrix& like);
RectangularMatrix multiply(const RectangularMatrix& a, const RectangularMatrix& b,
                           const RectangularMatrix& like);
/// The formatted product of two matrices that lead from a basis back to it.
Matrix multiply(const RectangularMatrix& a, const RectangularMatrix& b, const Pattern& pattern);

/// The trace of a b.
double trace(const RectangularMatrix& a, const RectangularMatrix& b);

/// e(A - result) as in error_estimates.hpp, where `exact` applies A to samplet coefficients.
double estimate_error(const RectangularMatrix& result,
                      const std::function<Vectors(const Vectors&)>& exact);
double estimate_size(const RectangularMatrix& a);

}  // namespace samplet
