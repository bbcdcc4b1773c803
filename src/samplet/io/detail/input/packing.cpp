#include "samplet/io/detail/input/packing.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <limits>

#include "samplet/io/detail/input/cells.hpp"

namespace samplet::detail::input {
namespace {

bool is_real(NumberType type) { return type.kind == NumberType::Kind::real; }

/// A scale of 0.01 in single precision is meant as 0.01, not as 0.0099999998.
double as_written(const NumberAttribute& attribute, double fallback) {
  if (attribute.values.empty()) return fallback;
  if (!is_real(attribute.type) || attribute.type.bytes != 4) return attribute.values[0];
  return parse_number(fmt::format("{}", static_cast<float>(attribute.values[0]))).value;
}

/// The classic format has no unsigned types, so a range such as 0 to 255 on bytes stands for one.
bool has_unsigned_range(NumberType stored,
                        const std::function<NumberAttribute(const char*)>& attribute) {
  NumberAttribute range = attribute("valid_range");
  if (range.values.size() != 2) {
    range = attribute("valid_max");
    const std::vector<double> least = attribute("valid_min").values;
    if (range.values.empty() || least.empty()) return false;
    range.values = {least[0], range.values[0]};
  }
  const double half = std::ldexp(1, 8 * stored.bytes - 1);
  const bool is_packed =
      !attribute("scale_factor").values.empty() || !attribute("add_offset").values.empty();
  if (range.values[0] < 0 || (is_real(range.type) && is_packed)) return false;
  return range.values[1] < 0 || (range.values[1] >= half && range.values[1] < 2 * half);
}

}  // namespace

Packing::Packing(NumberType stored, const std::function<NumberAttribute(const char*)>& attribute,
                 std::optional<double> default_fill, bool is_unsigned)
    : scale_(as_written(attribute("scale_factor"), 1)),
      offset_(as_written(attribute("add_offset"), 0)),
      wrap_(stored.kind == NumberType::Kind::signed_integer &&
                    (is_unsigned || (stored.bytes == 1 && has_unsigned_range(stored, attribute)))
                ? std::ldexp(1, 8 * stored.bytes)
                : 0) {
  // An attribute in double precision must be rounded as the data were.
  const auto as_stored = [&](double x) -> double {
    const bool rounds =
        is_real(stored) && stored.bytes == 4 && std::abs(x) <= std::numeric_limits<float>::max();
    return rounds ? static_cast<float>(x) : unwrapped(x);
  };
  missing_ = attribute("_FillValue").values;
  if (missing_.empty() && default_fill) missing_.push_back(*default_fill);
  for (const double code : attribute("missing_value").values) missing_.push_back(code);
  std::ranges::transform(missing_, missing_.begin(), as_stored);

  const auto read_limit = [&](const NumberAttribute& given, std::size_t place, double& limit) {
    if (place >= given.values.size()) return;
    range_is_unpacked_ = is_real(given.type) && !is_real(stored);
    limit = range_is_unpacked_ ? given.values[place] : as_stored(given.values[place]);
  };
  read_limit(attribute("valid_min"), 0, least_);
  read_limit(attribute("valid_max"), 0, most_);
  read_limit(attribute("valid_range"), 0, least_);
  read_limit(attribute("valid_range"), 1, most_);
}

void Packing::settle_range(std::span<const double> stored) {
  const auto kept = [&](bool unpacked) {
    range_is_unpacked_ = unpacked;
    return std::ranges::count_if(stored, [&](double x) { return !std::isnan(unpack(x)); });
  };
  const auto as_stored = kept(false);
  range_is_unpacked_ = kept(true) >= as_stored;
}

double Packing::unpack(double stored) const {
  stored = unwrapped(stored);
  const double value = stored * scale_ + offset_;
  const double ranged = range_is_unpacked_ ? value : stored;
  // Packing may have rounded a value on the limit to just beyond it.
  const double slack = range_is_unpacked_ ? std::abs(scale_) / 2 : 0;
  const bool valid = ranged >= least_ - slack && ranged <= most_ + slack &&
                     std::ranges::count(missing_, stored) == 0;
  return valid ? value : std::numeric_limits<double>::quiet_NaN();
}

}  // namespace samplet::detail::input
