#include "samplet/kernels/detail/radial.hpp"

#include <algorithm>
#include <cmath>
#include <type_traits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/kernels/detail/radial.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Profile = RadialKernel::Profile;
using Wide = hn::CappedTag<double, 8>;
using Narrow = hn::CappedTag<double, 4>;
using Single = hn::CappedTag<double, 1>;

/// exp(-z) for z >= 0, to 1e-15. Values below exp(-200) are raised to it, which keeps subnormal
/// numbers out of all later products. Highway's Exp also handles overflow, with more instructions.
template <class Tag, class Vec>
HWY_INLINE Vec exp_of_minus(Tag tag, Vec z) {
  z = hn::Min(z, hn::Set(tag, 200));
  // Adding 1.5 * 2^52 rounds to an integer n and leaves it in the low bits: exp(-z) = 2^n exp(t).
  const Vec rounder = hn::Set(tag, 0x1.8p52 + 1023);
  const Vec shifted = hn::MulAdd(z, hn::Set(tag, -1.4426950408889634), rounder);
  const Vec t = hn::MulSub(hn::Sub(shifted, rounder), hn::Set(tag, -0.6931471805599453), z);
  const hn::RebindToUnsigned<Tag> bits;
  const Vec power = hn::BitCast(tag, hn::ShiftLeft<52>(hn::BitCast(bits, shifted)));
  // The polynomial is the Chebyshev interpolant of exp on |t| <= ln(2) / 2. Its even and odd parts
  // are evaluated separately, which halves the chain of dependent instructions.
  const Vec t2 = hn::Mul(t, t);
  Vec even =
      hn::MulAdd(hn::Set(tag, 2.7626357241447223e-07), t2, hn::Set(tag, 2.4801504346997686e-05));
  Vec odd =
      hn::MulAdd(hn::Set(tag, 2.764018079620985e-06), t2, hn::Set(tag, 0.00019841170270440067));
  even = hn::MulAdd(even, t2, hn::Set(tag, 0.0013888888932488599));
  odd = hn::MulAdd(odd, t2, hn::Set(tag, 0.008333333385667782));
  even = hn::MulAdd(even, t2, hn::Set(tag, 0.04166666666657314));
  odd = hn::MulAdd(odd, t2, hn::Set(tag, 0.16666666666554406));
  even = hn::MulAdd(even, t2, hn::Set(tag, 0.5000000000000006));
  odd = hn::MulAdd(odd, t2, hn::Set(tag, 1.0000000000000067));
  even = hn::MulAdd(even, t2, hn::Set(tag, 1));
  return hn::Mul(hn::MulAdd(odd, t, even), power);
}

#if HWY_TARGET != HWY_SCALAR
/// Loads two adjacent coefficients from the piece of every other lane.
template <class Tag>
HWY_INLINE hn::Vec<Tag> load_pairs(Tag tag, const double* coefficients,
                                   const std::int64_t* starts) {
  constexpr int lanes = hn::MaxLanes(Tag());
  if constexpr (lanes == 2) {
    return hn::LoadU(tag, coefficients + starts[0]);
  } else {
    const hn::Half<Tag> half;
    return hn::Combine(tag, load_pairs(half, coefficients, starts + lanes / 2),
                       load_pairs(half, coefficients, starts));
  }
}
#endif

/// Evaluates each lane's own polynomial. Plain loads and shuffles are several times as fast as
/// gather instructions. The even and the odd terms are summed side by side, before any shuffle.
template <class Tag, class Vec>
HWY_INLINE Vec horner(Tag tag, const double* coefficients, const std::int64_t* starts, Vec t) {
  constexpr int terms = RadialTable::terms;
  if constexpr (hn::MaxLanes(Tag()) == 1) {
    const double* c = coefficients + starts[0];
    const Vec square = hn::Mul(t, t);
    Vec even = hn::Set(tag, c[terms - 2]);
    Vec odd = hn::Set(tag, c[terms - 1]);
    for (int k = terms - 4; k >= 0; k -= 2) {
      even = hn::MulAdd(even, square, hn::Set(tag, c[k]));
      odd = hn::MulAdd(odd, square, hn::Set(tag, c[k + 1]));
    }
    return hn::MulAdd(odd, t, even);
  } else {
#if HWY_TARGET != HWY_SCALAR
    const Vec squares = hn::Mul(t, t);
    const Vec first_square = hn::InterleaveLower(tag, squares, squares);
    const Vec second_square = hn::InterleaveUpper(tag, squares, squares);
    Vec first = load_pairs(tag, coefficients + terms - 2, starts);
    Vec second = load_pairs(tag, coefficients + terms - 2, starts + 1);
#pragma GCC unroll 4
    for (int k = terms - 4; k >= 0; k -= 2) {
      first = hn::MulAdd(first, first_square, load_pairs(tag, coefficients + k, starts));
      second = hn::MulAdd(second, second_square, load_pairs(tag, coefficients + k, starts + 1));
    }
    return hn::MulAdd(hn::InterleaveUpper(tag, first, second), t,
                      hn::InterleaveLower(tag, first, second));
#endif
  }
}

/// Writes where the coefficients for each s start, and returns its place within that piece.
template <class Tag, class Vec>
HWY_INLINE Vec find_pieces(Tag tag, int piece_bits, Vec s, std::int64_t* starts) {
  const int low_bits = 52 - piece_bits;
  const std::int64_t first = ((1023 + RadialTable::lowest_exponent) << piece_bits) - 1;
  const std::int64_t last = (1023 + RadialTable::highest_exponent) << piece_bits;
  const hn::RebindToSigned<Tag> integers;
  const hn::RebindToUnsigned<Tag> naturals;
  const auto bits = hn::BitCast(integers, s);
  auto piece = hn::BitCast(integers, hn::ShiftRightSame(hn::BitCast(naturals, s), low_bits));
  piece = hn::Min(hn::Max(piece, hn::Set(integers, first)), hn::Set(integers, last));
  static_assert(RadialTable::terms == 8);
  hn::StoreU(hn::ShiftLeft<3>(hn::Sub(piece, hn::Set(integers, first))), integers, starts);
  // The remaining bits become the mantissa of a number from 2 to 4, so the place is from -1 to 1.
  const auto rest = hn::And(bits, hn::Set(integers, (std::int64_t{1} << low_bits) - 1));
  return hn::Sub(hn::Or(hn::BitCast(tag, hn::ShiftLeftSame(rest, piece_bits)), hn::Set(tag, 2)),
                 hn::Set(tag, 3));
}

/// Replaces the squared distances from `first` on by table values, as far as they fill whole
/// vectors. The pieces of a run are found first, so that no load has to wait for its address.
template <class Tag>
HWY_INLINE std::ptrdiff_t look_up(Tag tag, const RadialKernel& kernel, double* values,
                                  std::ptrdiff_t first, std::ptrdiff_t count) {
  constexpr int lanes = hn::MaxLanes(Tag());
  constexpr std::ptrdiff_t run = 256;
  const double* table = kernel.table->coefficients.data();
  const int piece_bits = kernel.table->piece_bits;
  const auto variance = hn::Set(tag, kernel.variance);
  std::int64_t starts[run];
  while (first + lanes <= count) {
    const std::ptrdiff_t length = std::min(run, (count - first) / lanes * lanes);
    double* part = values + first;
    for (std::ptrdiff_t i = 0; i < length; i += lanes)
      hn::StoreU(find_pieces(tag, piece_bits, hn::LoadU(tag, part + i), starts + i), tag, part + i);
    for (std::ptrdiff_t i = 0; i < length; i += lanes) {
      const auto value = horner(tag, table, starts + i, hn::LoadU(tag, part + i));
      hn::StoreU(hn::Mul(value, variance), tag, part + i);
    }
    first += length;
  }
  return first;
}

bool takes_distance(const RadialKernel& kernel) {
  return kernel.profile == Profile::exponential ||
         kernel.profile == Profile::polynomial_exponential;
}

/// Replaces the squared distances from `first` on by kernel values, as far as they fill whole
/// vectors.
template <Profile Kind, class Tag>
HWY_INLINE std::ptrdiff_t apply_profile(Tag tag, const RadialKernel& kernel, double* values,
                                        std::ptrdiff_t first, std::ptrdiff_t count) {
  constexpr int lanes = hn::MaxLanes(Tag());
  const auto variance = hn::Set(tag, kernel.variance);
  const auto one = hn::Set(tag, 1);
  const auto c2 = hn::Set(tag, kernel.c2);
  const auto c3 = hn::Set(tag, kernel.c3);
  const bool root = takes_distance(kernel);
  const auto argument = [&](std::ptrdiff_t at) HWY_ATTR {
    const auto square = hn::LoadU(tag, values + std::min(at, count - lanes));
    return root ? hn::Sqrt(square) : square;
  };
  if (first + lanes > count) return first;
  // Roots are taken two vectors ahead, so that the divider works while the polynomial is evaluated.
  auto next = argument(first);
  auto after = argument(first + lanes);
  for (; first + lanes <= count; first += lanes) {
    auto z = next;
    next = after;
    after = argument(first + 2 * lanes);
    auto value = exp_of_minus(tag, z);
    if constexpr (Kind == Profile::polynomial_exponential) {
      z = hn::Min(z, hn::Set(tag, 200));
      value = hn::Mul(value, hn::MulAdd(hn::MulAdd(hn::MulAdd(c3, z, c2), z, one), z, one));
    }
    hn::StoreU(hn::Mul(value, variance), tag, values + first);
  }
  return first;
}

template <Profile Kind>
void apply_profile(const RadialKernel& kernel, double* values, std::ptrdiff_t count) {
  const std::ptrdiff_t done = apply_profile<Kind>(Wide(), kernel, values, 0, count);
  apply_profile<Kind>(Single(), kernel, values, done, count);
}

/// Computes squared distances for the columns from `column` on that fill whole vectors.
template <int Dimension, bool Turned, class Tag>
HWY_INLINE int distances(Tag tag, const LinearMap map, const PointBlock x, const PointBlock y,
                         int column, double* out) {
  constexpr int lanes = hn::MaxLanes(Tag());
  hn::Vec<Tag> factors[Dimension];
  for (int axis = 0; axis < Dimension; ++axis) factors[axis] = hn::Set(tag, map[axis][axis]);
  for (; column + lanes <= y.count; column += lanes) {
    hn::Vec<Tag> ys[Dimension];
    for (int axis = 0; axis < Dimension; ++axis) ys[axis] = hn::LoadU(tag, y.axis(axis) + column);
    for (int i = 0; i < x.count; ++i) {
      // Differences come first, so that a large offset costs no digits.
      hn::Vec<Tag> d[Dimension];
      for (int axis = 0; axis < Dimension; ++axis)
        d[axis] = hn::Sub(ys[axis], hn::Set(tag, x(i, axis)));
      auto square = hn::Zero(tag);
#pragma GCC unroll 4
      for (int axis = 0; axis < Dimension; ++axis) {
        auto scaled = hn::Mul(d[axis], factors[axis]);
#pragma GCC unroll 4
        for (int later = axis + 1; later < (Turned ? Dimension : 0); ++later)
          scaled = hn::MulAdd(d[later], hn::Set(tag, map[axis][later]), scaled);
        square = hn::MulAdd(scaled, scaled, square);
      }
      hn::StoreU(square, tag, out + std::ptrdiff_t{i} * y.count + column);
    }
  }
  return column;
}

template <int Dimension, bool Turned>
void distances(const LinearMap& map, const PointBlock& x, const PointBlock& y, double* out) {
  int column = distances<Dimension, Turned>(Wide(), map, x, y, 0, out);
  if constexpr (!std::is_same_v<Wide, Narrow>) {
    column = distances<Dimension, Turned>(Narrow(), map, x, y, column, out);
  }
  distances<Dimension, Turned>(Single(), map, x, y, column, out);
}

template <int Dimension>
void distances(const LinearMap& map, const PointBlock& x, const PointBlock& y, double* out) {
  bool turned = false;
  for (int i = 0; i < Dimension; ++i) {
    for (int j = i + 1; j < Dimension; ++j) turned = turned || map[i][j] != 0;
  }
  if (!turned) {
    distances<Dimension, false>(map, x, y, out);
  } else {
    distances<Dimension, true>(map, x, y, out);
  }
}

bool all_above(double limit, const double* values, std::ptrdiff_t count) {
  constexpr std::ptrdiff_t run = 32;
  for (std::ptrdiff_t first = 0; first < count; first += run) {
    if (!(values[first] > limit)) return false;
    std::int64_t below = 0;
    for (auto i = first; i < std::min(count, first + run); ++i) below += values[i] > limit ? 0 : 1;
    if (below > 0) return false;
  }
  return true;
}

}  // namespace

// Distances and kernel values get separate loops, because the processor overlaps more iterations of
// a short loop than of a long one.
void radial_block(const RadialKernel& kernel, const LinearMap& map, const PointBlock& x,
                  const PointBlock& y, double* out) {
  if (x.dimension == 1) distances<1, false>(map, x, y, out);
  if (x.dimension == 2) distances<2>(map, x, y, out);
  if (x.dimension == 3) distances<3>(map, x, y, out);
  if (x.dimension == 4) distances<4>(map, x, y, out);
  const std::ptrdiff_t count = std::ptrdiff_t{x.count} * y.count;
  if (kernel.profile == Profile::table) {
    // In a sum of kernels, most blocks lie beyond the reach of the shortest.
    if (!kernel.table->in_gaps && all_above(kernel.table->negligible_from, out, count))
      return void(std::fill_n(out, count, 0));
    look_up(Single(), kernel, out, look_up(Wide(), kernel, out, 0, count), count);
  } else if (kernel.profile == Profile::polynomial_exponential) {
    apply_profile<Profile::polynomial_exponential>(kernel, out, count);
  } else if (kernel.profile != Profile::squared_distance) {
    apply_profile<Profile::exponential>(kernel, out, count);
  }
}

}  // namespace samplet::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail {

HWY_EXPORT(radial_block);

void evaluate_radial(const RadialKernel& kernel, const LinearMap& map, const PointBlock& x,
                     const PointBlock& y, double* out) {
  HWY_DYNAMIC_DISPATCH(radial_block)(kernel, map, x, y, out);
  if (!kernel.table || !kernel.table->in_gaps) return;
  const std::span values(out, static_cast<std::size_t>(x.count) * y.count);
  if (std::ranges::none_of(values, [](double value) { return std::isnan(value); })) return;
  std::vector<double> squares(values.size());
  evaluate_radial({RadialKernel::Profile::squared_distance}, map, x, y, squares.data());
  fill_gaps(*kernel.table, kernel.variance, squares, values);
}

}  // namespace samplet::detail
#endif
