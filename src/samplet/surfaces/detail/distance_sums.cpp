#include "samplet/surfaces/detail/distance_sums.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/surfaces/detail/distance_sums.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

/// `sites` has three rows of coordinates and one for the sums. A source has three and its weight.
void add_distances(float* sites, std::size_t width, const std::vector<float>& sources) {
  const hn::CappedTag<float, 16> tag;
  for (std::size_t i = 0; i < width; i += hn::Lanes(tag)) {
    const auto x = hn::LoadU(tag, sites + i);
    const auto y = hn::LoadU(tag, sites + width + i);
    const auto z = hn::LoadU(tag, sites + 2 * width + i);
    auto sum = hn::Zero(tag);
    for (std::size_t j = 0; j < sources.size(); j += 4) {
      const auto dx = hn::Sub(x, hn::Set(tag, sources[j]));
      const auto dy = hn::Sub(y, hn::Set(tag, sources[j + 1]));
      const auto dz = hn::Sub(z, hn::Set(tag, sources[j + 2]));
      const auto square = hn::MulAdd(dx, dx, hn::MulAdd(dy, dy, hn::Mul(dz, dz)));
      sum = hn::MulAdd(hn::Sqrt(square), hn::Set(tag, sources[j + 3]), sum);
    }
    hn::StoreU(sum, tag, sites + 3 * width + i);
  }
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(add_distances);

Vectors distance_sums(const Points& sites, const Points& points, std::span<const double> weights,
                      Vec3 origin) {
  // Scaling keeps any units within the range of single precision.
  double length = std::numeric_limits<double>::min();
  double weight = length;
  for (std::int64_t j = 0; j < points.rows(); ++j) weight = std::max(weight, std::abs(weights[j]));
  for (const std::int64_t i : {std::int64_t{0}, sites.rows() - 1})
    length = std::max(length, norm(row3(sites, i) - origin));
  const double shrink = 1 / length;
  std::vector<float> sources(4 * points.rows());
  for (std::int64_t j = 0; j < points.rows(); ++j) {
    for (int a = 0; a < 3; ++a)
      sources[4 * j + a] = static_cast<float>((points(j, a) - origin[a]) * shrink);
    sources[4 * j + 3] = static_cast<float>(weights[j] / weight);
  }
  const std::size_t width = (sites.rows() + 15) / 16 * 16;
  std::vector<float> table(4 * width);
  for (std::int64_t i = 0; i < sites.rows(); ++i) {
    for (int a = 0; a < 3; ++a)
      table[a * width + i] = static_cast<float>((sites(i, a) - origin[a]) * shrink);
  }
  HWY_DYNAMIC_DISPATCH(add_distances)(table.data(), width, sources);
  Vectors sums(sites.rows(), 1);
  for (std::int64_t i = 0; i < sites.rows(); ++i) sums(i) = length * weight * table[3 * width + i];
  return sums;
}

}  // namespace samplet::detail
#endif
