#include "samplet/support/detail/interpolative.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "samplet/support/detail/small_cholesky.hpp"
#include "samplet/support/detail/small_gemm.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/support/detail/interpolative.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// One step of modified Gram-Schmidt: takes the unit vector q out of the rows [first, end), and
/// stores their components along q and their new squared norms.
void project_out(const double* q, int first, int end, int width, double* a, double* components,
                 double* squares) {
  const hn::CappedTag<double, 8> tag;
  constexpr int lanes = hn::MaxLanes(tag);
  // With two loops over the rows, the processor need not wait for each horizontal sum.
  for (int i = first; i < end; ++i) {
    const double* row = a + std::ptrdiff_t{i} * width;
    auto even = hn::Zero(tag);
    auto odd = hn::Zero(tag);
    for (int j = 0; j < width; j += 2 * lanes) {
      even = hn::MulAdd(hn::LoadU(tag, row + j), hn::LoadU(tag, q + j), even);
      odd = hn::MulAdd(hn::LoadU(tag, row + j + lanes), hn::LoadU(tag, q + j + lanes), odd);
    }
    components[i] = hn::GetLane(hn::SumOfLanes(tag, hn::Add(even, odd)));
  }
  for (int i = first; i < end; ++i) {
    double* row = a + std::ptrdiff_t{i} * width;
    const auto component = hn::Set(tag, components[i]);
    auto square = hn::Zero(tag);
    for (int j = 0; j < width; j += lanes) {
      const auto left = hn::NegMulAdd(component, hn::LoadU(tag, q + j), hn::LoadU(tag, row + j));
      hn::StoreU(left, tag, row + j);
      square = hn::MulAdd(left, left, square);
    }
    squares[i] = hn::GetLane(hn::SumOfLanes(tag, square));
  }
}

void measure_rows(int first, int end, int width, const double* a, double* squares) {
  const hn::CappedTag<double, 8> tag;
  constexpr int lanes = hn::MaxLanes(tag);
  for (int i = first; i < end; ++i) {
    const double* row = a + std::ptrdiff_t{i} * width;
    auto even = hn::Zero(tag);
    auto odd = hn::Zero(tag);
    for (int j = 0; j < width; j += 2 * lanes) {
      even = hn::MulAdd(hn::LoadU(tag, row + j), hn::LoadU(tag, row + j), even);
      odd = hn::MulAdd(hn::LoadU(tag, row + j + lanes), hn::LoadU(tag, row + j + lanes), odd);
    }
    squares[i] = hn::GetLane(hn::SumOfLanes(tag, hn::Add(even, odd)));
  }
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(project_out);
HWY_EXPORT(measure_rows);

namespace {

/// A matrix with more entries leaves the cache, so its rows are updated for several pivots at once.
constexpr int most_cached_entries = 1 << 14;
/// Those pivots are sought among this many of the longest rows.
constexpr int panel_rows = 64;
/// Each must keep this share of the longest row's norm, which keeps the coefficients small.
constexpr double least_pivot_share = 0.4;

/// Gram-Schmidt with pivoting. The rows are moved, so that those that are left stay together.
class PivotedGramSchmidt {
 public:
  PivotedGramSchmidt(int rows, int width, double* a)
      : rows_(rows), width_(width), a_(a), numbers_(rows), squares_(rows), components_(rows) {
    std::iota(numbers_.begin(), numbers_.end(), 0);
    HWY_DYNAMIC_DISPATCH(measure_rows)(0, rows, width, a, squares_.data());
  }

  /// Returns false if it needs more pivots than `most_kept`.
  bool run(double threshold, int most_kept) {
    while (rank() < rows_) {
      const int first = rank();
      const double longest = std::sqrt(squares_[longest_row(rows_)]);
      if (longest <= threshold) break;
      const bool whole =
          rows_ - first <= 2 * panel_rows || (rows_ - first) * width_ <= most_cached_entries;
      const int end = whole ? rows_ : gather_panel();
      const double least = whole ? threshold : std::max(threshold, least_pivot_share * longest);
      while (rank() < end && std::sqrt(squares_[longest_row(end)]) > least) {
        if (rank() == most_kept) return false;
        take_pivot(longest_row(end), end);
      }
      if (rank() == first) break;  // The matrix is not finite.
      if (!whole) update_rest(first, end);
    }
    return true;
  }

  /// The coefficients are still those of the orthonormal rows.
  Interpolative result;

 private:
  int rank() const { return static_cast<int>(result.kept.size()); }
  double* row(int i) const { return a_ + std::ptrdiff_t{i} * width_; }
  double* coefficients(int pivot) {
    return &result.coefficients[std::ptrdiff_t{pivot} * padded(rows_)];
  }

  int longest_row(int end) const {
    return static_cast<int>(std::max_element(&squares_[rank()], squares_.data() + end) -
                            squares_.data());
  }

  void swap_rows(int i, int j) {
    if (i == j) return;
    std::swap_ranges(row(i), row(i + 1), row(j));
    std::swap(numbers_[i], numbers_[j]);
    std::swap(squares_[i], squares_[j]);
  }

  /// Moves the longest rows to the front, and returns where they end.
  int gather_panel() {
    std::vector<double> sorted(&squares_[rank()], squares_.data() + rows_);
    std::nth_element(sorted.begin(), sorted.begin() + panel_rows - 1, sorted.end(),
                     std::greater<>());
    int end = rank();
    for (int i = rank(); i < rows_; ++i) {
      if (squares_[i] >= sorted[panel_rows - 1]) swap_rows(end++, i);
    }
    return end;
  }

  void take_pivot(int chosen, int end) {
    const int pivot = rank();
    swap_rows(pivot, chosen);
    const double norm = std::sqrt(squares_[pivot]);
    std::transform(row(pivot), row(pivot + 1), row(pivot),
                   [scale = 1 / norm](double x) { return x * scale; });
    result.kept.push_back(numbers_[pivot]);
    result.coefficients.resize(result.coefficients.size() + padded(rows_));
    HWY_DYNAMIC_DISPATCH(project_out)
    (row(pivot), pivot + 1, end, width_, a_, components_.data(), squares_.data());
    components_[pivot] = norm;
    for (int i = pivot; i < end; ++i) coefficients(pivot)[numbers_[i]] = components_[i];
  }

  /// Takes the pivots from `first` on out of the rows from `end` on.
  void update_rest(int first, int end) {
    const int count = rank() - first;
    const int stride = padded(count);
    std::vector<double> pivots(static_cast<std::size_t>(width_) * stride);
    for (int k = 0; k < count; ++k) {
      for (int j = 0; j < width_; ++j) pivots[j * stride + k] = row(first + k)[j];
    }
    constexpr int rows_at_once = 24;
    std::vector<double> parts(static_cast<std::size_t>(rows_at_once) * stride);
    for (int i = end; i < rows_; i += rows_at_once) {
      const int height = std::min(rows_at_once, rows_ - i);
      small_gemm(height, stride, width_, by_rows(row(i), width_), pivots.data(), stride,
                 parts.data(), stride);
      small_gemm(height, width_, count, by_rows(parts.data(), stride), row(first), width_, row(i),
                 width_, Update::subtract);
      HWY_DYNAMIC_DISPATCH(measure_rows)(i, i + height, width_, a_, squares_.data());
      for (int k = 0; k < count; ++k) {
        for (int r = 0; r < height; ++r)
          coefficients(first + k)[numbers_[i + r]] = parts[r * stride + k];
      }
    }
  }

  int rows_;
  int width_;
  double* a_;
  std::vector<int> numbers_;  ///< of the rows, as they were given
  std::vector<double> squares_;
  std::vector<double> components_;
};

}  // namespace

std::optional<Interpolative> interpolate_rows(int rows, int width, double* a, double threshold,
                                              int most_kept) {
  PivotedGramSchmidt elimination(rows, width, a);
  if (!elimination.run(threshold, most_kept)) return std::nullopt;
  Interpolative result = std::move(elimination.result);
  std::vector<double>& r = result.coefficients;
  const std::ptrdiff_t stride = padded(rows);
  const auto rank = std::ssize(result.kept);
  std::vector<double> triangle(rank * rank);
  for (std::ptrdiff_t i = 0; i < rank; ++i) {
    for (auto j = i; j < rank; ++j) triangle[i * rank + j] = r[i * stride + result.kept[j]];
  }
  solve_upper(static_cast<int>(rank), {triangle.data(), rank}, padded(rows), {r.data(), stride});
  r.shrink_to_fit();
  return result;
}

}  // namespace samplet::detail
#endif
