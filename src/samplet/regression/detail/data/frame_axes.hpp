#pragma once

// The axes along which a regression measures its points.

#include <optional>

#include "samplet/kernels/detail/linear_map.hpp"
#include "samplet/models/process_model.hpp"

namespace samplet::detail {

/// Returns the axes in which a summand is round, if it has a length along each.
std::optional<PrincipalAxes> round_axes(const Summand& summand, int dimension);

/// The shortest summand's own axes suit the factor best. Where they distort another summand too
/// much, the result lies half way between the two. It is empty if no summand has such axes.
std::optional<PrincipalAxes> shared_axes(const ProcessModel& model, int dimension);

/// Finds a length for each axis from the kernel's values in the box. They are powers of two, so
/// that the kernel gets its points back exactly.
PrincipalAxes probed_axes(const Kernel& kernel, const Box& box, int dimension);

/// Returns how many times as long as wide one set of axes is in the other, roughly.
double distortion_in(const PrincipalAxes& frame, const PrincipalAxes& axes, int dimension);

}  // namespace samplet::detail
