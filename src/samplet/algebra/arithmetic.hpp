#pragma once

// All calls here are collective. Operands must share their basis.

#include <cstdint>

#include "samplet/compression/matrix.hpp"

namespace samplet {

/// weight_a * a + weight_b * b, on the union of the patterns.
Matrix add(const Matrix& a, const Matrix& b, double weight_a = 1, double weight_b = 1);

Matrix scale(const Matrix& a, double factor);

/// a + by * I
Matrix shift(const Matrix& a, double by);

/// Each entry times 1 + amount * U[0, 1], independently, so the result is not symmetric.
Matrix perturb(const Matrix& a, double amount, std::uint64_t seed = 1);

/// The entries of `a` that lie in `pattern`, with zeros where `a` has none.
Matrix on_pattern(const Matrix& a, const Pattern& pattern);

/// The formatted product: the entries of a * b on a pattern, by default the union of theirs.
Matrix multiply(const Matrix& a, const Matrix& b);
Matrix multiply(const Matrix& a, const Matrix& b, const Pattern& pattern);

Matrix transpose(const Matrix& a);

/// The sum of a_ij * b_ij, which is the trace of a' b.
double inner_product(const Matrix& a, const Matrix& b);

/// T' A T x, for values per point in input order.
Vectors apply(const Matrix& a, const Vectors& values);

/// A c, for samplet coefficients.
Vectors apply_to_coefficients(const Matrix& a, const Vectors& coefficients);

}  // namespace samplet
