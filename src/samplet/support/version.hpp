#pragma once

#include <string>

namespace samplet {

/// Returns the library's version, such as "0.1.0".
std::string version();

}  // namespace samplet
