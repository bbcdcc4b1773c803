#pragma once

#include <string>

namespace samplet {

/// Such as "0.1.0".
std::string version();

}  // namespace samplet
