#pragma once

#include <span>

#include "samplet/io/data_checks.hpp"
#include "samplet/io/detail/input/class_names.hpp"
#include "samplet/io/detail/input/columns.hpp"

namespace samplet::detail::input {

inline bool has_names(FieldContent content) {
  return content == FieldContent::classes || content == FieldContent::labels;
}

/// Checks and collects this rank's rows, whatever format they come from.
class RowCollector {
 public:
  /// The arguments must outlive the collector.
  RowCollector(const File& file, const Schema& schema, const ReadRequest& request,
               const char* line_unit);

  /// The file's columns that `add` takes, in its order.
  const std::vector<int>& columns() const { return columns_; }

  /// Says what the column at this place in `columns` may hold. It is never `numbers_or_classes`.
  FieldContent content(std::size_t place) const { return contents_[place]; }
  /// Returns the value that stands for a class's name in the next row.
  double name_class(std::size_t place, std::string_view name, std::int64_t line);

  /// Collective. Throws ResourceError unless this rank has the memory for about so many rows. A
  /// small compressed file can hold very many.
  void require_room(MPI_Comm comm, std::int64_t rows) const;
  std::int64_t count() const { return std::ssize(data_.lines); }
  void reserve(std::int64_t rows);
  /// NaN stands for no value.
  void add(std::span<const double> values, std::int64_t line);
  /// Takes a value for each of the file's columns.
  void add_whole_row(std::span<const double> row, std::int64_t line);
  InputError error(std::int64_t line, int column, std::string_view message) const;

  /// Collective. Refuses a file without rows, logs the columns, and warns of likely missing-data
  /// codes and misspelt classes. The normals are not yet of unit length, and are dropped if all are
  /// zero. Points that may be skipped are still there.
  PointData finish(MPI_Comm comm);

 private:
  double class_number(std::size_t place, std::string_view name, std::int64_t line);
  ColumnOrigin origin_of(int column) const;

  const File& file_;
  const Schema& schema_;
  const ReadRequest& request_;
  Selection selection_;
  std::vector<int> columns_;
  /// These have an entry for each of the columns.
  std::vector<FieldContent> contents_;
  std::vector<ClassNames> classes_;
  std::vector<bool> is_named_;
  std::vector<double> picked_;
  PointData data_;
};

}  // namespace samplet::detail::input
