#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <map>
#include <string>

#include "samplet/tasks/detail/config/config_document.hpp"

namespace samplet::detail {

/// Tells whether a saved case is still the one asked for.
class Fingerprints {
 public:
  explicit Fingerprints(MPI_Comm comm) : comm_(comm) {}

  /// Collective. Hashes the parsed settings and the inputs' contents. It depends neither on the
  /// number of ranks nor on the program's version. Each file is read once.
  std::string of(const ConfigDocument& document);

 private:
  MPI_Comm comm_;
  std::map<std::filesystem::path, std::uint64_t> files_;
};

}  // namespace samplet::detail
