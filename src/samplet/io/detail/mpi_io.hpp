#pragma once

// The MPI-IO layer below a result file.

#include <filesystem>

#include "samplet/io/detail/hdf5.hpp"
#include "samplet/parallel/detail/library_call.hpp"

namespace samplet::detail {

/// Collective. Makes these file access properties use MPI-IO, with hints for a parallel file
/// system.
void use_mpi_io(const Hdf5Calls& call, hid_t access, MPI_Comm comm);

/// HDF5 may never return from a write that fails on one rank. While this lives, MPI itself tells
/// the library call of such a failure in a watched file.
class WriteErrors {
 public:
  WriteErrors(LibraryCall& call, const std::filesystem::path& path);
  ~WriteErrors();
  WriteErrors(const WriteErrors&) = delete;
  WriteErrors& operator=(const WriteErrors&) = delete;

  static void watch(const Hdf5Calls& call, hid_t file);

 private:
  static void handle(MPI_File* file, int* code, ...);

  LibraryCall& call_;
  const std::filesystem::path& path_;
};

}  // namespace samplet::detail
