#pragma once

#include "samplet/tasks/detail/algebra/operation.hpp"

namespace samplet::detail {

/// Parses the key `rows` or `columns`: a map like `points`, or an earlier matrix with those rows.
std::function<int(Layout&)> parse_side(const Entry& entry, const std::string& key);

Step parse_kernel_step(const Entry& entry);

}  // namespace samplet::detail
