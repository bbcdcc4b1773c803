#pragma once

// A call into PETSc or HDF5 can fail on one rank while the others wait for it inside the library.
// Then no checkpoint is ever reached. So the rank that has failed waits only for a while, and then
// prints the cause and aborts the job with the error's status.

#include <mpi.h>

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail {

class LibraryCall {
 public:
  explicit LibraryCall(MPI_Comm comm) : comm_(comm) {}
  ~LibraryCall();
  LibraryCall(const LibraryCall&) = delete;
  LibraryCall& operator=(const LibraryCall&) = delete;

  /// Collective. Runs `body` between two checkpoints. Call it once.
  void run(const std::function<void()>& body);

  /// Call in a catch block, from a callback of the library, which may never return. It starts the
  /// wait, and `run` throws this error if the library does return.
  void note_current_exception() noexcept;

 private:
  void abort_unless_ended();

  MPI_Comm comm_;
  std::exception_ptr error_;
  Failure failure_;
  std::thread timer_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool ended_ = false;
};

}  // namespace samplet::detail
