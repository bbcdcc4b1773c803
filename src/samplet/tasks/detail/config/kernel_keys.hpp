#pragma once

// The keys of a kernel, in every task. They are the names of its summand's parameters.

#include "samplet/kernels/summand.hpp"
#include "samplet/tasks/detail/config/config.hpp"

namespace samplet::detail {

/// What a kernel is read for. While the keys are parsed, the points are not known yet.
struct KernelUse {
  enum class Task { algebra, regression, surface };

  Task task;
  std::int64_t count = 1;  ///< the N of a variance such as 1/N
  int axes = 1;            ///< of space, for `length_scale: per-axis`
  /// Whether a regression has a time. In the algebra, the kernel's own keys say so.
  bool has_time = false;
};

/// Reads a kernel's map, and checks its ranges. An absent variance or scale is 1 in the algebra,
/// and else `unknown`.
Summand parse_kernel(const Config& map, const KernelUse& use);
/// Sets the keys that a map lacks to the summand's values, as far as those are known.
void record_kernel_defaults(const Config& map, const Summand& summand);
/// Throws unless the summand of this map suits points with so many columns, a time included.
void require_kernel_fits(const Config& map, const Summand& summand, int dimension);

/// Returns a map of these keys, on one line. Lengths are in multiples of `length_unit`.
std::string as_yaml(const Summand& summand, double length_unit);

}  // namespace samplet::detail
