#pragma once

#include <cmath>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "samplet/io/detail/input/binary_records.hpp"

namespace samplet::detail::input {

struct NumberAttribute {
  std::vector<double> values;  ///< none if the attribute is absent
  NumberType type{};
};

/// How a variable's stored numbers become values, by the CF conventions.
class Packing {
 public:
  Packing() = default;
  /// `default_fill` marks unwritten cells unless there is a _FillValue. `is_unsigned` says that a
  /// signed type holds unsigned numbers.
  Packing(NumberType stored, const std::function<NumberAttribute(const char*)>& attribute,
          std::optional<double> default_fill = {}, bool is_unsigned = false);

  /// CF gives the valid range as stored, but many files of packed integers give it unpacked, as
  /// real numbers. Where both are possible, `settle_range` takes the one that keeps more of a
  /// sample.
  bool has_ambiguous_range() const { return range_is_unpacked_ && (scale_ != 1 || offset_ != 0); }
  void settle_range(std::span<const double> stored);

  /// Returns NaN for a cell without a value.
  double unpack(double stored) const;

 private:
  double unwrapped(double stored) const { return stored < 0 ? stored + wrap_ : stored; }

  double scale_ = 1;
  double offset_ = 0;
  double wrap_ = 0;
  std::vector<double> missing_;
  double least_ = -HUGE_VAL;
  double most_ = HUGE_VAL;
  bool range_is_unpacked_ = false;
};

}  // namespace samplet::detail::input
