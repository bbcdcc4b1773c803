#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <string_view>

#include "samplet/io/detail/hdf5.hpp"

namespace samplet::detail {

/// A new HDF5 file whose records stay in memory, while others write its datasets' bytes to the
/// disk. HDF5 thus never meets a failing write, after which it can neither close a file nor end.
class Hdf5Records {
 public:
  /// Empties the file at `path`, which HDF5 needs as a name.
  Hdf5Records(const Hdf5Calls& call, const std::filesystem::path& path);
  ~Hdf5Records();
  Hdf5Records(const Hdf5Records&) = delete;
  Hdf5Records& operator=(const Hdf5Records&) = delete;

  hid_t file() const { return file_.get(); }
  /// Returns where the bytes of a dataset belong. It must be contiguous, and allocated early.
  std::int64_t place(const Hdf5Calls& call, hid_t dataset);

  /// Closes the file, and calls write(offset, bytes) for all but the datasets. Returns its size.
  std::int64_t finish(const Hdf5Calls& call,
                      const std::function<void(std::int64_t, std::string_view)>& write);

 private:
  Hdf5Handle file_;
  /// This is a sparse file in memory, in which the datasets take no room.
  int memory_ = -1;
  std::map<std::int64_t, std::int64_t> dataset_ends_;  ///< by their starts
};

}  // namespace samplet::detail
