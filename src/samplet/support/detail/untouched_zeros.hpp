#pragma once

#include "samplet/support/detail/buffer.hpp"

namespace samplet::detail {

/// Returns zeros. If they are many, each page of them takes memory only once it is used.
Buffer<double> untouched_zeros(std::size_t count);

}  // namespace samplet::detail
