#pragma once

#include <mpi.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <span>
#include <string>

namespace samplet::detail {

/// An existing file that all ranks write to through collective MPI-IO. All calls are collective,
/// and throw ResourceError. A file that is not closed stays open until MPI ends, because closing
/// would wait for the other ranks.
class CollectiveFile {
 public:
  /// `context` starts the message of an error.
  CollectiveFile(MPI_Comm comm, const std::filesystem::path& path, std::string context);

  /// Each rank writes its own bytes, which may be none.
  void write_at(std::int64_t offset, std::span<const std::byte> bytes);
  void close();

 private:
  void check(int code) const;

  MPI_Comm comm_;
  std::string context_;
  MPI_File file_ = MPI_FILE_NULL;
};

}  // namespace samplet::detail
