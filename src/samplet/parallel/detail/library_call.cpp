#include "samplet/parallel/detail/library_call.hpp"

#include <unistd.h>

#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <mutex>
#include <thread>

#include "samplet/parallel/detail/agreement.hpp"

namespace samplet::detail {
namespace {

/// Ranks enter the library together, so those that can leave it do so well within this time.
constexpr std::chrono::seconds patience{10};

/// Aborts the job unless it is destroyed in time.
class Deadline {
 public:
  Deadline(MPI_Comm comm, const Failure& failure) : comm_(comm), failure_(failure) {
    try {
      timer_ = std::thread([this] {
        std::unique_lock lock(mutex_);
        if (!changed_.wait_for(lock, patience, [this] { return met_; })) abort_job();
      });
    } catch (...) {  // Without a thread, nothing could end the wait.
      abort_job();
    }
  }
  ~Deadline() {
    {
      const std::lock_guard lock(mutex_);
      met_ = true;
    }
    changed_.notify_one();
    timer_.join();
  }
  Deadline(const Deadline&) = delete;
  Deadline& operator=(const Deadline&) = delete;

 private:
  [[noreturn]] void abort_job() const {
    std::fprintf(stderr, "samplet: error: %s; the other ranks are stuck, so the job is aborted\n",
                 failure_.message.data());
    MPI_Abort(comm_, static_cast<int>(failure_.status));
    _exit(static_cast<int>(failure_.status));
  }

  MPI_Comm comm_;
  Failure failure_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool met_ = false;
  std::thread timer_;
};

}  // namespace

void call_library(MPI_Comm comm, const std::function<void()>& body) {
  checkpoint(comm);
  try {
    body();
  } catch (...) {
    if (size_of(comm) == 1) share_current_exception(comm);
    const Deadline deadline(comm, describe_current_exception(rank_of(comm)));
    share_current_exception(comm);
  }
  checkpoint(comm);
}

}  // namespace samplet::detail
