#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <span>
#include <string_view>

namespace samplet::detail {

/// An output that appears whole or not at all. It is written as NAME.partial, under the lock
/// NAME.lock, and renamed by `publish`. Otherwise the destructor removes both, and an earlier file
/// stays intact. What a killed run left is taken over. All calls but the destructor are collective.
class StagedFile {
 public:
  /// Throws InputError if the folder is missing or read-only, or another run holds the lock.
  StagedFile(MPI_Comm comm, std::filesystem::path path);
  ~StagedFile();
  StagedFile(const StagedFile&) = delete;
  StagedFile& operator=(const StagedFile&) = delete;

  const std::filesystem::path& path() const { return path_; }
  const std::filesystem::path& temporary_path() const { return temporary_; }
  /// Whether `append` was called.
  bool written() const { return written_; }

  /// Appends every rank's bytes, in the order of the ranks. For a header, the others pass none.
  /// Throws ResourceError if the disk is full.
  void append(std::string_view bytes);

  /// Claims the disk space for a file of this size, for writers that report a full disk badly.
  void reserve(std::int64_t bytes);

  /// Flushes the file, and has every rank write one more byte past its end. For a writer that is
  /// about to do something that must not fail, and will then cut the file to its size.
  void prove_writable();

  /// Flushes all files to disk, then renames them in order. A signal waits for the last.
  static void publish(std::span<StagedFile* const> files);
  void publish();

 private:
  void release() noexcept;

  MPI_Comm comm_;
  std::filesystem::path path_;
  std::filesystem::path target_;  ///< past symbolic links
  std::filesystem::path temporary_;
  std::filesystem::path lock_;
  int lock_descriptor_ = -1;
  int descriptor_ = -1;
  bool claimed_ = false;
  bool written_ = false;
  std::int64_t size_ = 0;
  std::int64_t reserved_ = 0;
};

/// Local. Throws InputError unless a file can be made at `path`. Changes nothing.
void require_writable(const std::filesystem::path& path);

/// For a signal handler that will end the process: removes the temporary files of all StagedFiles.
/// While they are being renamed it returns false, and the signal is raised again after that.
bool abandon_staged_files(int signal) noexcept;

}  // namespace samplet::detail
