#include "samplet/parallel/detail/library_call.hpp"

#include <unistd.h>

#include <chrono>
#include <cstdio>

namespace samplet::detail {
namespace {

/// Ranks enter the library together, so those that can leave it do so well within this time.
constexpr std::chrono::seconds patience{10};

[[noreturn]] void abort_job(MPI_Comm comm, const Failure& failure) {
  std::fprintf(stderr, "samplet: error: %s; the other ranks do not answer, so the job is aborted\n",
               failure.message.data());
  MPI_Abort(comm, static_cast<int>(failure.status));
  _exit(static_cast<int>(failure.status));
}

}  // namespace

LibraryCall::~LibraryCall() {
  if (!timer_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    ended_ = true;
  }
  changed_.notify_one();
  timer_.join();
}

void LibraryCall::run(const std::function<void()>& body) {
  checkpoint(comm_);
  collectively(comm_, [&] {
    try {
      body();
    } catch (...) {
      note_current_exception();
    }
    if (error_) std::rethrow_exception(error_);
  });
}

void LibraryCall::note_current_exception() noexcept {
  if (error_) return;
  error_ = std::current_exception();
  try {
    failure_ = describe_current_exception(rank_of(comm_));
    if (size_of(comm_) > 1) timer_ = std::thread([this] { abort_unless_ended(); });
  } catch (...) {  // Without a thread, nothing could end the wait.
    abort_job(comm_, failure_);
  }
}

void LibraryCall::abort_unless_ended() {
  std::unique_lock lock(mutex_);
  if (!changed_.wait_for(lock, patience, [this] { return ended_; })) abort_job(comm_, failure_);
}

}  // namespace samplet::detail
