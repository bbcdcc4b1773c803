#pragma once

// What the kernels share that keep a tile in registers. Its height must be known to the compiler.

namespace samplet::detail {

/// Hides how a pointer was computed. GCC would otherwise keep each offset from it in a register,
/// and run out of them.
template <class T>
[[gnu::always_inline]] inline T* opaque(T* pointer) {
  asm("" : "+r"(pointer));
  return pointer;
}

[[gnu::always_inline]] inline void prefetch_two_lines(const double* first) {
  __builtin_prefetch(first);
  __builtin_prefetch(first + 8);
}

template <int Rows, class Work>
[[gnu::always_inline]] inline void run_tile(int height, int row, const Work& work) {
  if constexpr (Rows > 1) {
    if (height < Rows) return run_tile<Rows - 1>(height, row, work);
  }
  work.template run<Rows>(row);
}

/// Covers m rows with tiles of nearly equal height, at most `Rows`, and calls
/// Work::run<height>(first row) for each.
template <int Rows, class Work>
[[gnu::always_inline]] inline void cover_rows(int m, const Work& work) {
  int row = 0;
  for (; m - row > 2 * Rows; row += Rows) work.template run<Rows>(row);
  while (row < m) {
    const int height = m - row > Rows ? (m - row + 1) / 2 : m - row;
    run_tile<Rows>(height, row, work);
    row += height;
  }
}

}  // namespace samplet::detail
