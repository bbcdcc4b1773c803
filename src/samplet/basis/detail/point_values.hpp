#pragma once

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/support/detail/small_gemm.hpp"

namespace samplet::detail {

/// Returns the values of all samplets on a leaf that this rank owns, with a row per point. The
/// columns are the leaf's samplets, then its parent's, and so on up to the root's.
inline Vectors samplets_on_leaf(const Samplets& samplets, Cluster leaf) {
  const Numbering& numbering = samplets.numbering();
  const int count = numbering.functions(leaf);
  int total = 0;
  for (Cluster c = leaf; c >= root_cluster; c /= 2) total += numbering.rows(c);
  Vectors values(count, total);
  std::vector<double> functions = samplets.two_scale(leaf);
  for (Cluster c = leaf, place = 0;; c /= 2) {
    const int n = numbering.functions(c);
    const int scaling = numbering.scaling(c);
    for (int i = 0; i < count; ++i)
      std::copy_n(functions.data() + i * n + scaling, n - scaling, values.row(i) + place);
    place += n - scaling;
    if (c == root_cluster) return values;
    std::vector<double> above(static_cast<std::size_t>(count) * 2 * scaling);
    small_gemm(count, 2 * scaling, scaling, by_rows(functions.data(), n),
               &samplets.two_scale(c / 2)[c % 2 * 2 * scaling * scaling], 2 * scaling, above.data(),
               2 * scaling);
    functions = std::move(above);
  }
}

}  // namespace samplet::detail
