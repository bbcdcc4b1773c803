#pragma once

#include "samplet/support/detail/small_gemm.hpp"

namespace samplet::detail {

/// add_outer_products prefetches the vectors that come this many places later in its lists.
inline constexpr int prefetch_distance = 64;

/// Adds the outer products of `count` pairs of vectors to the first n columns of C, which has m
/// rows of `padded(n)` entries. The padding may gain the products with what follows the right
/// vectors. Reads up to 7 numbers past a vector's end. The lists must go on for `prefetch_distance`
/// more pointers, which need not be valid.
void add_outer_products(int m, int n, const double* const* left, const double* const* right,
                        int count, double* c);

}  // namespace samplet::detail
