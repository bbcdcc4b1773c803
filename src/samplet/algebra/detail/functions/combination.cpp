#include "samplet/algebra/detail/functions/combination.hpp"

#include "samplet/compression/detail/storage.hpp"

namespace samplet::detail {

Matrix linear_combination(const std::vector<WeightedMatrix>& terms, double shift) {
  const Pattern& pattern = terms.front().matrix.pattern();
  const Sparsity& sparsity = pattern.sparsity();
  Buffer<double> values(sparsity.entries());
  for_each_range(std::ssize(values), [&](std::int64_t first, std::int64_t last) {
    // A piece of the sum stays in the first cache while all terms are added to it.
    constexpr std::int64_t piece = 1024;
    for (; first < last; first += piece) {
      double* sum = &values[first];
      const std::int64_t count = std::min(piece, last - first);
      std::fill_n(sum, count, 0.0);
      for (const WeightedMatrix& term : terms) {
        const double* x = &term.matrix.data().values[first];
        const double weight = term.weight;
        for (std::int64_t i = 0; i < count; ++i) sum[i] += weight * x[i];
      }
    }
  });
  for (std::int64_t i = 0; shift != 0 && i < sparsity.rows; ++i)
    values[sparsity.diagonal_position(i)] += shift;
  const auto is_symmetric = [](const WeightedMatrix& term) { return term.matrix.symmetric(); };
  return make_matrix(pattern, std::move(values), std::ranges::all_of(terms, is_symmetric));
}

}  // namespace samplet::detail
