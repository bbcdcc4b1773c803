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

/// One step of modified Gram-Schmidt: takes the unit vector q out of the listed rows, and stores
/// their components along q and their new squared norms.
void project_out(const double* q, const std::vector<int>& rows, int width, double* a,
                 double* components, double* squares) {
  const hn::CappedTag<double, 8> tag;
  constexpr int lanes = hn::MaxLanes(tag);
  // With two loops over the rows, the processor need not wait for each horizontal sum.
  for (const int i : rows) {
    const double* row = a + std::ptrdiff_t{i} * width;
    auto even = hn::Zero(tag);
    auto odd = hn::Zero(tag);
    for (int j = 0; j < width; j += 2 * lanes) {
      even = hn::MulAdd(hn::LoadU(tag, row + j), hn::LoadU(tag, q + j), even);
      odd = hn::MulAdd(hn::LoadU(tag, row + j + lanes), hn::LoadU(tag, q + j + lanes), odd);
    }
    components[i] = hn::GetLane(hn::SumOfLanes(tag, hn::Add(even, odd)));
  }
  for (const int i : rows) {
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

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(project_out);

std::optional<Interpolative> interpolate_rows(int rows, int width, double* a, double threshold,
                                              int most_kept) {
  const std::ptrdiff_t stride = padded(rows);
  std::vector<int> left(rows);
  std::iota(left.begin(), left.end(), 0);
  std::vector<double> squares(rows);
  std::vector<double> components(rows);
  // Projecting out a zero vector only measures the rows.
  HWY_DYNAMIC_DISPATCH(project_out)
  (std::vector<double>(width).data(), left, width, a, components.data(), squares.data());

  Interpolative result;
  std::vector<double>& r = result.coefficients;
  while (!left.empty()) {
    const auto largest = std::ranges::max_element(left, {}, [&](int i) { return squares[i]; });
    const int pivot = *largest;
    const double norm = std::sqrt(squares[pivot]);
    if (norm <= threshold) break;
    if (std::ssize(result.kept) == most_kept) return std::nullopt;
    left.erase(largest);
    result.kept.push_back(pivot);
    double* q = a + std::ptrdiff_t{pivot} * width;
    std::transform(q, q + width, q, [scale = 1 / norm](double x) { return x * scale; });
    r.resize(r.size() + stride);
    double* row = &r[r.size() - stride];
    row[pivot] = norm;
    HWY_DYNAMIC_DISPATCH(project_out)(q, left, width, a, row, squares.data());
  }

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
