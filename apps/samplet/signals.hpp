#pragma once

namespace samplet::app {

/// Whether the launcher calls this process rank 0, or there is none. This works before MPI starts.
bool launched_first();

/// From now on SIGTERM, SIGINT, SIGHUP and SIGXCPU remove the temporary files and end the process
/// at once, with status 128 + signal, wherever it is. A file size limit and a closed pipe become
/// errors of the write.
void stop_cleanly_on_signals(bool prints);

/// Ends the process with this status if it still runs after some seconds.
void exit_soon(int status);

}  // namespace samplet::app
