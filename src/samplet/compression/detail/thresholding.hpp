#pragma once

// A thresholded block is stored in 64-bit words: first a mask for every 16 entries of each line,
// then the kept values, line by line.

#include <cstdint>

namespace samplet::detail {

using EntryMask = std::uint16_t;
inline constexpr int mask_bits = 16;

inline int masks_per_line(int width) { return (width + mask_bits - 1) / mask_bits; }
inline int mask_words(int lines, int width) { return (lines * masks_per_line(width) + 3) / 4; }

/// `threshold_block` reads this many numbers past a line, and writes as many past its result.
inline constexpr int threshold_overrun = 4;

/// Stores the entries whose magnitude reaches the threshold, those that are NaN, and the diagonal
/// if asked. Returns the number of words, which is 0 if no entry is kept.
std::int64_t threshold_block(const double* values, int lines, int width, int stride,
                             double threshold, bool keeps_diagonal, std::uint64_t* words);

}  // namespace samplet::detail
