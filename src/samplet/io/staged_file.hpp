#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <functional>
#include <span>
#include <string_view>

namespace samplet {

namespace detail {
struct FilePiece;
}

/// An output that appears whole or not at all. It is written under a name of its own that ends in
/// .partial, and renamed by `publish`. Otherwise the destructor removes it, and an earlier file
/// stays intact. The lock NAME.lock turns a second run away, but nothing rests on it. All calls but
/// the destructor are collective.
class StagedFile {
 public:
  /// Throws InputError if the folder is missing or read-only, or another run holds the lock.
  StagedFile(MPI_Comm comm, std::filesystem::path path);
  ~StagedFile();
  StagedFile(const StagedFile&) = delete;
  StagedFile& operator=(const StagedFile&) = delete;

  const std::filesystem::path& path() const { return path_; }
  /// Whether `append` was called.
  bool written() const { return written_; }

  /// Appends every rank's bytes, in the order of the ranks. For a header, the others pass none.
  /// Throws ResourceError if the disk is full.
  void append(std::string_view bytes);

  /// Does the same for `size` bytes that come in pieces. next() returns each, and then an empty
  /// one.
  void append(std::int64_t size, const std::function<std::string_view()>& next);
  /// Flushes the file to disk, and gives it its name.
  void publish();

 private:
  friend class ResultFile;

  const std::filesystem::path& temporary_path() const { return temporary_; }

  /// Claims the disk space for a file of this size.
  void reserve(std::int64_t bytes);

  /// Each rank gives its own bytes, which may be none.
  void write_together(std::int64_t position, std::string_view bytes);
  void write_together(std::span<const detail::FilePiece> pieces);
  /// These two are local. The second gives back the space that was claimed past the file's size.
  void write_at(std::int64_t position, std::string_view bytes);
  void trim();
  /// Flushes all files to disk, then renames them in order. Signals are deferred until the last
  /// has its name.
  static void publish(std::span<StagedFile* const> files);

  void create_temporary();
  void release() noexcept;

  MPI_Comm comm_;
  std::filesystem::path path_;
  std::filesystem::path target_;  ///< This is the path with its symbolic links resolved.
  std::filesystem::path temporary_;
  std::filesystem::path lock_;
  int lock_descriptor_ = -1;
  int descriptor_ = -1;
  bool claimed_ = false;
  bool flushes_node_ = false;
  bool written_ = false;
  std::int64_t stripe_ = 0;
  std::int64_t size_ = 0;
  std::int64_t reserved_ = 0;
};

/// Local. Throws InputError unless a file can be made at `path`. Changes nothing.
void require_writable(const std::filesystem::path& path);

/// Removes the temporary files of all StagedFiles, for a signal handler that will end the process.
/// While they are being renamed it returns false, and the signal is raised again after that.
bool abandon_staged_files(int signal) noexcept;

}  // namespace samplet
