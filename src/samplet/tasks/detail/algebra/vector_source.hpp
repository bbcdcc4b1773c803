#pragma once

#include <functional>

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

/// Parses an entry's key for a vector: an earlier result, a file's column, or generated values.
/// Adds what that needs to the step's `uses` and `read`. The function is collective, and gives the
/// values distributed like the points.
std::function<Vectors(const Operands&)> parse_vector(const Entry& entry, Step& step,
                                                     const std::string& key = "vector");

}  // namespace samplet::detail
