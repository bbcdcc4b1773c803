#include "samplet/io/detail/row_checks.hpp"

#include <fmt/format.h>

#include <array>
#include <numeric>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {

std::string row_fault(const CsrRows& rows, std::int64_t first, std::int64_t width,
                      bool needs_diagonal) {
  for (std::int64_t i = 0; i + 1 < std::ssize(rows.starts); ++i) {
    std::int64_t previous = -1;
    bool has_diagonal = false;
    for (std::int64_t k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
      if (rows.columns[k] <= previous || rows.columns[k] >= width) {
        return fmt::format("the indices of row {} are out of order or range", first + i);
      }
      if (!std::isfinite(rows.values[k])) return fmt::format("row {} is not finite", first + i);
      previous = rows.columns[k];
      has_diagonal = has_diagonal || previous == first + i;
    }
    if (needs_diagonal && !has_diagonal)
      return fmt::format("row {} has no diagonal entry", first + i);
  }
  return "";
}

// Weights that change sign under transposition cancel for a symmetric matrix alone, so no entry
// has to travel.
std::string symmetry_fault(MPI_Comm comm, const std::vector<RowRun>& runs, bool marked_symmetric) {
  const Random random(1, "symmetry");
  std::uint64_t pattern_sum = 0;
  std::array<double, 2> sums{};  // These are the weighted sum, and that of the magnitudes.
  for (const auto& [first, rows] : runs) {
    for (std::int64_t i = first; i - first + 1 < std::ssize(rows.starts); ++i) {
      double row_sum = 0;
      for (std::int64_t k = rows.starts[i - first]; k < rows.starts[i - first + 1]; ++k) {
        const std::int64_t j = rows.columns[k];
        sums[1] += std::abs(rows.values[k]);
        if (i == j) continue;
        const std::uint64_t bits = random.bits(std::min(i, j), std::max(i, j));
        const double weight = 1 + static_cast<double>(bits) * 0x1p-64;
        pattern_sum += i < j ? bits : -bits;
        row_sum += (i < j ? weight : -weight) * rows.values[k];
      }
      sums[0] += row_sum;
    }
  }
  all_reduce(comm, std::span(sums), MPI_SUM);
  // This sum must wrap around, but the vectorised forms of MPI_SUM may saturate.
  const auto parts = all_gather(comm, pattern_sum);
  if (std::accumulate(parts.begin(), parts.end(), std::uint64_t{0}) != 0)
    return "its pattern is not symmetric";
  // Values that are symmetric up to rounding cancel far below the bound of 1e-10.
  const bool is_symmetric = std::abs(sums[0]) <= 1e-10 * sums[1];
  return marked_symmetric && !is_symmetric ? "it is marked symmetric, but is not" : "";
}

}  // namespace samplet::detail
