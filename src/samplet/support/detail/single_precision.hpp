#pragma once

namespace samplet::detail {

/// Writes `unit` times the sums of the values and their remainders, which may be null. Two floats
/// hold about fourteen digits.
void widen(const float* values, const float* remainders, double unit, int count, double* out);

}  // namespace samplet::detail
