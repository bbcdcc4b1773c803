#pragma once

// Every run writes an output under a temporary name of its own, NAME.HOST.PROCESS.TAG.partial. So
// no run can touch another's unfinished file, even where locks do not reach across nodes.

#include <filesystem>

namespace samplet::detail {

std::filesystem::path new_temporary_name(const std::filesystem::path& target);

/// Removes the temporary files of `target` whose processes on this host have ended. Those of other
/// hosts may still be in use, so they get a warning.
void remove_abandoned_temporaries(const std::filesystem::path& target);

}  // namespace samplet::detail
