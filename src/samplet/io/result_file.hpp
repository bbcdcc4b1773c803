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

#include "samplet/io/staged_file.hpp"
#include "samplet/support/vectors.hpp"

namespace samplet {

namespace detail {
class Hdf5Handle;
}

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

  /// Writes a dataset of all ranks' rows, N x columns.
  void write_rows(const std::string& path, const Vectors& rows);
  /// Writes a dataset of all ranks' values, one rank after the other. By default it has one axis;
  /// else they fill `shape` in row-major order.
  template <class T>
  void write(const std::string& path, const std::vector<T>& values, const Shape& shape = {});

  /// Writes rank 0's texts as a dataset of UTF-8 strings. All ranks must give the same.
  void write_texts(const std::string& path, const std::vector<std::string>& texts);
  /// Makes a dataset to be filled batch by batch with `write_at`. Every element must then be
  /// written once.
  template <class T>
  void create(const std::string& path, const Shape& shape);
  /// Each rank writes its own run of elements, which may be empty. `first` counts elements in
  /// row-major order, and a run may cross rows.
  template <class T>
  void write_at(const std::string& path, std::int64_t first, std::span<const T> values);

  /// Makes `path` stand for the root of another file, named relative to this one.
  void link(const std::string& path, const std::string& file);

  /// Returns the side file at this path, such as a table or a mesh, and locks it on the first call.
  /// A side file that is never written is dropped.
  StagedFile& side_file(const std::filesystem::path& path);

  /// Returns the wall seconds spent in the calls above.
  double seconds() const { return seconds_; }

  /// Closes the file, and gives the side files and then this one their names.
  void publish();

 private:
  struct Open;
  /// Claims more disk space, and runs the body on rank 0.
  template <class Body>
  void change(std::int64_t growth, Body&& body);

  MPI_Comm comm_;
  StagedFile staged_;
  std::list<StagedFile> side_files_;
  std::unique_ptr<Open> open_;
  double seconds_ = 0;
};

/// Reads a result file of an earlier run. No call is collective: each rank reads what it needs.
/// All throw InputError for a file that is damaged or lacks what is asked for.
class StoredResult {
 public:
  explicit StoredResult(const std::filesystem::path& path);

  const std::string& name() const { return name_; }
  bool has(const std::string& path) const;
  bool has_attribute(const std::string& path, const std::string& name) const;

  /// These read the attribute `name` of the group or dataset at `path`.
  std::string text(const std::string& path, const std::string& name) const;
  std::vector<double> numbers(const std::string& path, const std::string& name) const;
  double number(const std::string& path, const std::string& name) const;

  std::vector<std::int64_t> shape(const std::string& path) const;
  /// Reads `count` slices along a dataset's first axis, from `first`, as double or std::int64_t.
  template <class T>
  std::vector<T> read(const std::string& path, std::int64_t first, std::int64_t count) const;

 private:
  std::string name_;
  std::shared_ptr<const detail::Hdf5Handle> file_;
};

}  // namespace samplet
