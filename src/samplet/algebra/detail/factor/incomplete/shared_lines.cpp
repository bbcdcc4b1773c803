#include "samplet/algebra/detail/factor/incomplete/shared_lines.hpp"

#include <limits>

#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/vector_products.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "samplet/algebra/detail/factor/incomplete/shared_lines.cpp"
#include "samplet/support/detail/simd_targets.hpp"
// Highway includes this file once per instruction set.
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace samplet::detail::incomplete::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Addresses = hn::CappedTag<std::uint64_t, 4>;

/// Writes the addresses of consecutive lines.
class LineWriter {
 public:
  LineWriter(const double* values, int stride)
      : bytes_(sizeof(double) * stride), first_(reinterpret_cast<std::uintptr_t>(values)) {
    for (std::size_t k = 0; k < at_once; ++k) offsets_[k] = k * bytes_;
  }

  HWY_INLINE void write(std::uint64_t line, const double** list) const {
    const auto start = hn::Set(Addresses(), first_ + line * bytes_);
#pragma GCC unroll 12
    for (std::size_t k = 0; k < at_once; k += hn::Lanes(Addresses())) {
      hn::StoreU(hn::Add(start, hn::LoadU(Addresses(), &offsets_[k])), Addresses(),
                 reinterpret_cast<std::uint64_t*>(list + k));
    }
  }

  /// Twelve lines hold the blocks of the plane, so those need no branch.
  static constexpr int at_once = 12;

 private:
  std::uint64_t bytes_;
  std::uint64_t first_;
  std::array<std::uint64_t, at_once> offsets_{};
};

}  // namespace

int list_lines(std::span<const RowBlock> blocks, const SharedLines::Selected* by_column, int stamp,
               const double* j_values, int j_stride, const double* i_values, int i_stride,
               const double** j_lines, const double** i_lines) {
  const LineWriter j(j_values, j_stride);
  const LineWriter i(i_values, i_stride);
  std::int64_t count = 0;
  for (const RowBlock& block : blocks) {
    const SharedLines::Selected other = by_column[block.column];
    const int lines = std::min(block.lines, other.lines) & -static_cast<int>(other.stamp == stamp);
    int done = 0;
    do {
      j.write(other.first_line + done, j_lines + count + done);
      i.write(block.first_line + done, i_lines + count + done);
      done += LineWriter::at_once;
    } while (done < lines);
    count += lines;
  }
  return static_cast<int>(count);
}

}  // namespace samplet::detail::incomplete::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace samplet::detail::incomplete {

HWY_EXPORT(list_lines);

namespace {

/// The lines in one call of a kernel have about this many numbers, and stay in the first cache.
constexpr int call_numbers = 2560;

/// Calls visit(first, count) for pieces of a list of pairs of lines.
template <class Visit>
void in_pieces(int total, int numbers_per_pair, const Visit& visit) {
  const int limit = std::max(16, call_numbers / numbers_per_pair);
  for (int first = 0; first < total;) {
    const int rest = total - first;
    const int count = rest > 2 * limit ? limit : rest > limit ? rest / 2 : rest;
    visit(first, count);
    first += count;
  }
}

/// The lists hold constant pointers for the kernel that only reads.
double* const* writable(const double* const* lines) { return const_cast<double* const*>(lines); }

}  // namespace

SharedLines::SharedLines(const Structure& structure)
    : by_column_(structure.rows().size()),
      j_lines_(structure.most_lines() + prefetch_distance),
      i_lines_(j_lines_.size()) {}

SharedLines::~SharedLines() { counters().flops += flops_; }

void SharedLines::select(const BlockRow& j, std::span<const RowBlock> blocks,
                         const double* values) {
  if (stamp_ == std::numeric_limits<int>::max()) {
    std::ranges::fill(by_column_, Selected{});
    stamp_ = 0;
  }
  const int stamp = ++stamp_;
  for (const RowBlock& block : blocks)
    by_column_[block.column] = {stamp, block.first_line, block.lines};
  j_ = &j;
  j_values_ = values;
}

void SharedLines::match(const BlockRow& i, std::span<const RowBlock> blocks, const double* values) {
  i_ = &i;
  shared_ =
      HWY_DYNAMIC_DISPATCH(list_lines)(blocks, by_column_.data(), stamp_, j_values_, j_->stride,
                                       values, i.stride, j_lines_.data(), i_lines_.data());
}

void SharedLines::add_to_block(int count, double* block) {
  flops_ += std::int64_t{2} * shared_ * count * i_->height;
  in_pieces(shared_, padded(count) + i_->stride, [&](int first, int size) {
    add_outer_products(count, i_->height, &j_lines_[first], &i_lines_[first], size, block);
  });
}

void SharedLines::add_to_row(int count, const double* block) {
  flops_ += std::int64_t{2} * shared_ * count * i_->height;
  in_pieces(shared_, padded(count) + i_->stride, [&](int first, int size) {
    add_vector_products(count, i_->stride, &j_lines_[first], block, writable(&i_lines_[first]),
                        size);
  });
}

void SharedLines::add_to_selected(int count, const double* block) {
  if (shared_ == 0) return;
  flops_ += std::int64_t{2} * shared_ * count * i_->height;
  const int width = padded(count);
  transposed_.assign(std::size_t{1} * i_->height * width, 0);
  for (int r = 0; r < count; ++r) {
    for (int k = 0; k < i_->height; ++k) transposed_[k * width + r] = block[r * i_->stride + k];
  }
  in_pieces(shared_, width + i_->stride, [&](int first, int size) {
    add_vector_products(i_->height, width, &i_lines_[first], transposed_.data(),
                        writable(&j_lines_[first]), size);
  });
}

}  // namespace samplet::detail::incomplete
#endif
