#pragma once

#include <cmath>
#include <functional>
#include <span>
#include <vector>

namespace samplet::detail {

/// A piecewise polynomial in s = r^2. The pieces shrink geometrically towards 0, where a kernel is
/// not smooth, so a piece's index can be read from the leading bits of s.
struct RadialTable {
  /// Replaces each distance by the value there.
  using Function = std::function<void(std::span<double>)>;

  /// The table covers r from 2^-80 to 2^60 length scales, and is constant outside that range. The
  /// lower end is so small because a rough kernel tends to 1 only like 1 - r^(2 nu).
  static constexpr int lowest_exponent = -160;
  static constexpr int highest_exponent = 120;
  static constexpr int terms = 8;

  int piece_bits = 3;  ///< An octave has 2 to this power pieces.
  /// The coefficients of each piece, in a variable that runs from -1 to 1. Piece 0 stands for all s
  /// below the table. They are NaN in a gap, where no polynomial is accurate.
  std::vector<double> coefficients{};
  /// This gives the values in the gaps, and is empty if there are none.
  Function in_gaps{};
  /// The function drops to 0 at this distance, and stays there.
  double range = HUGE_VAL;
  /// From this s on, the function is far below the rounding of its value at 0.
  double negligible_from = HUGE_VAL;
  /// Whether it exceeds its value at 0 in size.
  bool grows = false;
};

/// The function must be smooth within each piece.
RadialTable tabulate(const RadialTable::Function& function);
/// This takes any function, and leaves gaps where it must. Throws InputError unless the function is
/// finite at 0.
RadialTable tabulate_and_check(const RadialTable::Function& function);

/// Replaces the values that are NaN, given all their squared distances. Throws InputError where the
/// function is not finite.
void fill_gaps(const RadialTable& table, double factor, std::span<const double> squares,
               std::span<double> values);

}  // namespace samplet::detail
