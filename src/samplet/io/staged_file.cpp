#include "samplet/io/staged_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <utility>

#include "samplet/io/detail/aligned_writes.hpp"
#include "samplet/io/detail/temporary_names.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;
namespace fs = std::filesystem;

// A signal handler reads these, so they are atomic and of fixed size. A file takes two slots, and
// a run has only a few open at once.
std::array<std::atomic<const char*>, 128> temporary_paths{};
std::atomic<bool> renaming{false};
std::atomic<int> deferred_signal{0};

void replace_temporary_path(const char* from, const char* to) {
  for (auto& slot : temporary_paths) {
    const char* expected = from;
    if (slot.compare_exchange_strong(expected, to)) return;
  }
}

/// Defers the handler's work while it lives, so that a result never appears without its side files.
struct DeferredSignals {
  DeferredSignals() { renaming = true; }
  ~DeferredSignals() {
    renaming = false;
    if (const int signal = deferred_signal.exchange(0); signal != 0) kill(getpid(), signal);
  }
};

[[noreturn]] void fail_to_write(const fs::path& path, int code) {
  const std::string message = fmt::format("cannot write {}: {}", path.string(), strerror(code));
  for (const int mistake : {EACCES, EPERM, EROFS, ENOENT, ENOTDIR, EISDIR, ENAMETOOLONG, ELOOP}) {
    if (code == mistake) throw InputError(message);
  }
  throw ResourceError(message);
}

fs::path resolve_links(const fs::path& path) {
  std::error_code error;
  fs::path target = fs::absolute(path, error);
  // Linux itself follows at most 40 links.
  for (int hops = 0; hops < 40 && fs::is_symlink(target, error); ++hops) {
    target = target.parent_path() / fs::read_symlink(target, error);
  }
  return target;
}

/// Parallel file systems give their stripe as the preferred size of a write. Smaller pieces than
/// 1 MiB pay nowhere, and the upper limit bounds the memory for joining them. Whole MiB are whole
/// pages on every machine.
std::int64_t stripe_of(int descriptor) {
  struct stat file {};
  const std::int64_t preferred = fstat(descriptor, &file) == 0 ? file.st_blksize : 0;
  return std::clamp<std::int64_t>(preferred >> 20, 1, 64) << 20;
}

/// Returns the descriptor that holds the lock, if the file system has locks. The system frees the
/// lock of a killed run.
int take_lock(const fs::path& lock, const fs::path& output) {
  while (true) {
    const int descriptor = open(lock.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666);
    if (descriptor < 0) fail_to_write(output, errno);
    if (flock(descriptor, LOCK_EX | LOCK_NB) != 0) {
      if (errno == EWOULDBLOCK) {
        close(descriptor);
        throw InputError(fmt::format(
            "another run is writing {}; wait for it, or name another output", output.string()));
      }
      return descriptor;
    }
    // A run that has just ended may have removed the file that we locked.
    struct stat held {};
    struct stat named {};
    if (fstat(descriptor, &held) != 0 ||
        (stat(lock.c_str(), &named) == 0 && held.st_ino == named.st_ino)) {
      return descriptor;
    }
    close(descriptor);
  }
}

}  // namespace

void require_writable(const fs::path& path) {
  const fs::path target = resolve_links(path);
  const fs::path folder = target.parent_path();
  const auto refuse = [&](const std::string& why) {
    throw InputError(fmt::format("cannot write {}: {}", path.string(), why));
  };
  std::error_code error;
  if (!fs::is_directory(folder, error)) refuse("the folder " + folder.string() + " does not exist");
  if (access(folder.c_str(), W_OK | X_OK) != 0) {
    refuse("the folder " + folder.string() + " is read-only");
  }
  if (!fs::exists(target, error)) return;
  if (fs::is_directory(target, error)) refuse("it is a folder");
  if (!fs::is_regular_file(target, error)) refuse("it is not a regular file");
  if (access(target.c_str(), W_OK) != 0) refuse("it is read-only");
}

StagedFile::StagedFile(MPI_Comm comm, fs::path path)
    : comm_(comm),
      path_(std::move(path)),
      target_(resolve_links(path_)),
      lock_(target_.string() + ".lock") {
  try {
    collectively(comm, [&] {
      if (rank_of(comm) == 0) create_temporary();
      std::string name = temporary_.filename();
      broadcast(comm, name);
      stripe_ = global_max(comm, rank_of(comm) == 0 ? stripe_of(descriptor_) : 0);
      // The ranks of a node share its cache of the file, so one of them flushes for all.
      flushes_node_ = ranks_on_node(comm).front() == rank_of(comm);
      if (rank_of(comm) == 0) return;
      temporary_ = target_.parent_path() / name;
      replace_temporary_path(nullptr, temporary_.c_str());
      replace_temporary_path(nullptr, lock_.c_str());
      descriptor_ = open(temporary_.c_str(), O_WRONLY | O_CLOEXEC);
      if (descriptor_ < 0) {
        throw InputError(fmt::format("rank {} cannot write {}: {}; all ranks must share its folder",
                                     rank_of(comm), path_.string(), strerror(errno)));
      }
    });
  } catch (...) {
    release();
    throw;
  }
}

void StagedFile::create_temporary() {
  require_writable(path_);
  temporary_ = new_temporary_name(target_);
  lock_descriptor_ = take_lock(lock_, path_);
  claimed_ = true;
  replace_temporary_path(nullptr, temporary_.c_str());
  replace_temporary_path(nullptr, lock_.c_str());
  remove_abandoned_temporaries(target_);
  struct stat earlier {};
  const mode_t mode = stat(target_.c_str(), &earlier) == 0 ? earlier.st_mode & 0777 : 0666;
  descriptor_ = open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode | 0600);
  if (descriptor_ < 0) fail_to_write(path_, errno);
}

StagedFile::~StagedFile() { release(); }

void StagedFile::release() noexcept {
  if (descriptor_ >= 0) close(std::exchange(descriptor_, -1));
  if (claimed_) unlink(temporary_.c_str());
  replace_temporary_path(temporary_.c_str(), nullptr);
  replace_temporary_path(lock_.c_str(), nullptr);
  if (std::exchange(claimed_, false)) unlink(lock_.c_str());
  if (lock_descriptor_ >= 0) close(std::exchange(lock_descriptor_, -1));
}

void StagedFile::append(std::string_view bytes) {
  append(std::ssize(bytes), [&] { return std::exchange(bytes, {}); });
}

void StagedFile::append(std::int64_t size, const std::function<std::string_view()>& next) {
  collectively(comm_, [&] {
    const auto offsets = rank_offsets(comm_, size);
    std::int64_t position = size_ + offsets[rank_of(comm_)];
    const std::int64_t end = position + size;
    size_ += offsets.back();
    written_ = true;
    for (std::string_view bytes = next(); on_any_rank(comm_, !bytes.empty());
         bytes = bytes.empty() ? bytes : next()) {
      write_together(position, bytes);
      position += std::ssize(bytes);
    }
    if (position != end) throw InputError("the pieces to append do not have the stated size");
  });
}

void StagedFile::reserve(std::int64_t bytes) {
  if (bytes <= reserved_) return;
  collectively(comm_, [&] {
    rlimit limit{};
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && static_cast<rlim_t>(bytes) > limit.rlim_cur) {
      throw ResourceError(
          fmt::format("cannot write {}: it needs {} bytes, but rank {} may write files of {}",
                      path_.string(), bytes, rank_of(comm_), limit.rlim_cur));
    }
    if (rank_of(comm_) != 0) return;
    while (fallocate(descriptor_, 0, 0, bytes) != 0) {
      if (errno == EINTR) continue;
      if (errno != EOPNOTSUPP && errno != ENOSYS) fail_to_write(path_, errno);
      // Where space cannot be claimed, it can at least be seen.
      struct statvfs disk {};
      if (fstatvfs(descriptor_, &disk) == 0 && disk.f_blocks > 0 &&
          disk.f_bavail * disk.f_frsize < static_cast<std::uint64_t>(bytes - reserved_)) {
        fail_to_write(path_, ENOSPC);
      }
      break;
    }
  });
  reserved_ = bytes;
}

void StagedFile::write_together(std::int64_t position, std::string_view bytes) {
  write_together(std::array{FilePiece{position, bytes}});
}

void StagedFile::write_together(std::span<const FilePiece> pieces) {
  write_aligned(comm_, stripe_, pieces,
                [&](std::int64_t at, std::string_view piece) { write_at(at, piece); });
}

void StagedFile::write_at(std::int64_t position, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t done = pwrite(descriptor_, bytes.data(), bytes.size(), position);
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) fail_to_write(path_, done < 0 ? errno : ENOSPC);
    bytes.remove_prefix(done);
    position += done;
  }
}

void StagedFile::trim() {
  if (claimed_ && reserved_ > 0 && ftruncate(descriptor_, size_) != 0) fail_to_write(path_, errno);
}

void StagedFile::publish(std::span<StagedFile* const> files) {
  MPI_Comm comm = files.front()->comm_;
  collectively(comm, [&] {
    // Network file systems and quotas report a full disk as late as this.
    for (StagedFile* file : files) {
      if (file->flushes_node_ && fsync(file->descriptor_) != 0 && errno != EINVAL)
        fail_to_write(file->path_, errno);
    }
    // A node that flushes the last page later would make the file longer again.
    checkpoint(comm);
    for (StagedFile* file : files) {
      file->trim();
      if (close(std::exchange(file->descriptor_, -1)) != 0) fail_to_write(file->path_, errno);
    }
    checkpoint(comm);
    const DeferredSignals deferred;
    checkpoint(comm);
    for (StagedFile* file : files) {
      if (file->claimed_ && rename(file->temporary_.c_str(), file->target_.c_str()) != 0) {
        fail_to_write(file->path_, errno);
      }
      file->release();
    }
    checkpoint(comm);
  });
}

void StagedFile::publish() { publish(std::array{this}); }

bool abandon_staged_files(int signal) noexcept {
  deferred_signal = signal;
  if (renaming) return false;
  for (auto& slot : temporary_paths) {
    if (const char* path = slot.exchange(nullptr); path != nullptr) unlink(path);
  }
  return true;
}

}  // namespace samplet
