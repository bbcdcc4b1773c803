#pragma once

// Dense algebra on LAPACK: the oracle of the tests. Every rank holds whole matrices.

#include <functional>

#include "samplet/support/vectors.hpp"

namespace oracle {

using Dense = samplet::Vectors;

Dense identity(int n);
Dense transposed(const Dense& a);
Dense product(const Dense& a, const Dense& b);
/// a + factor * b
Dense sum(const Dense& a, const Dense& b, double factor = 1);
/// These three take a symmetric positive definite matrix.
Dense inverse(const Dense& a);
Dense solve(const Dense& a, const Dense& b);
double logdet(const Dense& a);
/// f(a) for a symmetric matrix, from its eigendecomposition.
Dense function_of(const Dense& a, const std::function<double(double)>& f);

double frobenius_norm(const Dense& a);
/// Both are infinite where an entry is NaN, or the shapes differ.
double largest_entry(const Dense& a);
double largest_difference(const Dense& a, const Dense& b);

}  // namespace oracle
