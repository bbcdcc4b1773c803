#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "samplet/io/detail/hdf5.hpp"
#include "samplet/io/detail/input/columns.hpp"
#include "samplet/io/detail/input/packing.hpp"

namespace samplet::detail::input {

/// Throws InputError, naming the filter, if the dataset needs one that is not installed.
void require_filters(const File& file, const Hdf5Calls& call, hid_t dataset,
                     const std::string& path);

/// A dataset with a row for each point: N numbers, N x d, d x N, or N records of a compound type.
class Hdf5Dataset {
 public:
  /// Without `transposed`, the shape decides. `takes_all_columns` says that there can be at most
  /// four, which helps it.
  Hdf5Dataset(const File& file, const Hdf5Calls& call, hid_t root, std::string path,
              std::optional<bool> transposed = {}, bool takes_all_columns = true);

  const std::string& path() const { return path_; }
  std::int64_t rows() const { return static_cast<std::int64_t>(shape_[transposed_ ? 1 : 0]); }
  int columns() const { return static_cast<int>(infos_.size()); }
  /// The members of a compound type have their own names, and other columns are PATH:NUMBER.
  const std::vector<ColumnInfo>& infos() const { return infos_; }

  /// Reads the rows [first, last) of the columns [left, right). Columns of text are zero.
  Vectors read(std::int64_t first, std::int64_t last, int left, int right) const;

 private:
  /// A member of a compound type that is a number, or an array of them.
  struct Member {
    std::string name;
    int first_column;
    int count;
    bool is_array;
  };

  InputError error(std::string_view cause) const;
  NumberType number_type(hid_t type) const;
  NumberAttribute attribute(const char* name) const;
  bool looks_transposed(bool takes_all_columns) const;
  void list_members(hid_t type);
  bool is_stored(hid_t creation, hid_t space, std::size_t number_bytes) const;
  void read_slab(std::array<hsize_t, 2> start, std::array<hsize_t, 2> count, hid_t type,
                 Vectors& block) const;
  Vectors read_members(std::int64_t first, std::int64_t last, int left, int right) const;

  const File& file_;
  const Hdf5Calls& call_;
  std::string path_;
  Hdf5Handle dataset_;
  int axes_ = 0;
  std::array<hsize_t, 2> shape_{1, 1};
  bool transposed_ = false;
  std::vector<ColumnInfo> infos_;
  std::vector<Member> members_;
  Packing packing_;
};

}  // namespace samplet::detail::input
