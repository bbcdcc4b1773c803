#pragma once

#include <string>

#include "samplet/kernels/summand.hpp"

namespace samplet::detail {

/// Returns the function of r that a formula describes. Any thread may call it. Throws InputError
/// for a faulty formula, and in a build without muparser.
RadialFunction parse_formula(const std::string& formula);

}  // namespace samplet::detail
