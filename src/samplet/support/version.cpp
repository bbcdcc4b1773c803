#include "samplet/support/version.hpp"

namespace samplet {

std::string version() { return SAMPLET_VERSION; }

}  // namespace samplet
