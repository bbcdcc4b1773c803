#include "samplet/compression/pattern.hpp"

#include "samplet/compression/compress.hpp"
#include "samplet/compression/detail/assembly.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet {

using namespace detail;

const Basis& Pattern::basis() const { return sparsity_->basis; }
std::int64_t Pattern::nonzeros() const { return sparsity_->global_entries; }

Pattern a_priori_pattern(const Basis& basis, double eta) {
  return compress(basis, zero_kernel(), {.eta = eta, .threshold = 0, .interpolation_degree = 0})
      .pattern();
}

Pattern unite(const Pattern& a, const Pattern& b) {
  if (&a.sparsity() == &b.sparsity()) return a;
  return collectively(a.basis().comm(), [&] {
    require_same_basis(a, b);
    const Pattern both(build_sparsity(a.basis(), [&](std::int64_t row, const auto& take) {
      RowCursor other(b.sparsity(), row);
      a.sparsity().for_each_in_row(row, [&](std::int64_t column, std::int64_t) {
        for (; other.column() <= column; other.advance()) {
          if (other.column() < column) take(other.column());
        }
        take(column);
      });
      for (; other.column() != RowCursor::past_the_end; other.advance()) take(other.column());
    }));
    // Sharing an operand's pattern saves its memory, and keeps later sums on the fast path.
    return both.nonzeros() == a.nonzeros() ? a : both.nonzeros() == b.nonzeros() ? b : both;
  });
}

}  // namespace samplet
