#pragma once

#include "samplet/models/detail/kriging/kriging.hpp"

namespace samplet::detail {

/// Collective. Each of the problem's values as predicted from the others, checked at a sample. The
/// means are given as differences from the values.
std::optional<Miss> leave_one_out(const Kriging& kriging, double tolerance, Prediction& result);

}  // namespace samplet::detail
