#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

#include "samplet/io/detail/input/file.hpp"

namespace samplet::detail::input {

/// Expands the LZF data in a range of the file, and passes them on in pieces with their offsets.
/// liblzf works only on a whole block, which would put every point on every rank. Throws InputError
/// unless the data expand to just `expanded_bytes`.
void expand_lzf(const File& file, std::int64_t offset, std::int64_t bytes,
                std::int64_t expanded_bytes,
                const std::function<void(std::int64_t, std::string_view)>& take);

}  // namespace samplet::detail::input
