#include "samplet/geometry/detail/selection.hpp"

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {

std::vector<std::int64_t> count_among_smallest(MPI_Comm comm,
                                               const std::vector<std::vector<SelectionKey>>& sorted,
                                               const std::vector<std::int64_t>& wanted) {
  // Radix selection finds a bound with exactly the wanted number of keys below it. Each digit costs
  // one reduction of 2^digit_bits counts per set, so four bits keep both few and short.
  constexpr int digit_bits = 4;
  constexpr int digits = 1 << digit_bits;
  const std::size_t sets = sorted.size();
  const auto count_below = [&](std::size_t s, SelectionKey bound) {
    return std::lower_bound(sorted[s].begin(), sorted[s].end(), bound) - sorted[s].begin();
  };
  std::vector<SelectionKey> bounds(sets);
  std::vector<std::int64_t> counts(sets * digits);
  bool found = false;
  for (int shift = 128 - digit_bits; shift >= 0 && !found; shift -= digit_bits) {
    const auto trial = [&](std::size_t s, int digit) {
      return bounds[s] | static_cast<SelectionKey>(digit) << shift;
    };
    for (std::size_t s = 0; s < sets; ++s) {
      for (int d = 0; d < digits; ++d) counts[s * digits + d] = count_below(s, trial(s, d));
    }
    all_reduce(comm, std::span(counts), MPI_SUM);
    found = true;
    for (std::size_t s = 0; s < sets; ++s) {
      int digit = digits - 1;
      while (counts[s * digits + digit] > wanted[s]) --digit;
      bounds[s] = trial(s, digit);
      found = found && counts[s * digits + digit] == wanted[s];
    }
  }
  std::vector<std::int64_t> mine(sets);
  for (std::size_t s = 0; s < sets; ++s) mine[s] = count_below(s, bounds[s]);
  return mine;
}

}  // namespace samplet::detail
