#pragma once

#include <mpi.h>

#include <cstdint>
#include <filesystem>
#include <list>
#include <memory>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "samplet/io/detail/output/staged_file.hpp"
#include "samplet/support/vectors.hpp"

namespace samplet::detail {

using Shape = std::vector<std::int64_t>;
using Attribute =
    std::variant<double, std::int64_t, std::string, std::vector<double>, std::vector<std::int64_t>>;

/// An HDF5 file that all ranks write together, with the side files that belong to it. None of them
/// appears before `publish`. Paths such as "/model/kernel/0" make their groups as needed. Element
/// types are double, std::int64_t and std::int32_t. All calls but the destructor are collective.
class ResultFile {
 public:
  ResultFile(MPI_Comm comm, const std::filesystem::path& path);
  ~ResultFile();
  ResultFile(const ResultFile&) = delete;
  ResultFile& operator=(const ResultFile&) = delete;

  const std::filesystem::path& path() const { return staged_.path(); }

  /// Stores rank 0's value on a dataset or a group, in place of any earlier one.
  void set_attribute(const std::string& path, const std::string& name, Attribute value);

  /// A dataset of all ranks' rows, N x columns.
  void write_rows(const std::string& path, const Vectors& rows);
  /// A dataset of all ranks' values, one rank after the other. By default it has one axis; else
  /// they fill `shape` in row-major order.
  template <class T>
  void write(const std::string& path, const std::vector<T>& values, const Shape& shape = {});

  /// To write batch by batch: makes the dataset. Every element must then be written.
  template <class T>
  void create(const std::string& path, const Shape& shape);
  /// Each rank writes its own run of elements, which may be empty. `first` counts elements in
  /// row-major order, and a run may cross rows.
  template <class T>
  void write_at(const std::string& path, std::int64_t first, std::span<const T> values);

  /// Makes `path` stand for the root of another file, named relative to this one.
  void link(const std::string& path, const std::string& file);

  /// The side file at this path, claimed on the first call. One that is never written is dropped.
  StagedFile& side_file(const std::filesystem::path& path);

  /// Wall seconds spent in the calls above.
  double seconds() const { return seconds_; }

  /// Closes the file, and gives the side files and then this one their names.
  void publish();

 private:
  struct Open;
  template <class Body>
  void change(std::int64_t growth, Body&& body);

  MPI_Comm comm_;
  StagedFile staged_;
  std::list<StagedFile> side_files_;
  std::unique_ptr<Open> open_;
  double seconds_ = 0;
};

}  // namespace samplet::detail
