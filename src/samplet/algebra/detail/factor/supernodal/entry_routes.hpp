#pragma once

#include "samplet/algebra/detail/factor/supernodal/schedule.hpp"
#include "samplet/algebra/detail/factor/triangle.hpp"

namespace samplet::detail {

/// Moves the Triangle's entries between the ranks that hold its rows and the panels that hold them
/// as columns. The calls that take or return all entries are collective.
class EntryRoutes {
 public:
  /// The values of this rank's panels, by the rank that holds them in the matrix.
  using Entries = std::vector<Buffer<double>>;

  /// Collective. Both arguments must outlive it.
  EntryRoutes(const Pattern& pattern, const Schedule& schedule);

  /// Sends the entries of a + shift * I to their panels.
  Entries to_panels(const Matrix& a, double shift) const;
  Entries uninitialised() const;
  Matrix to_matrix(Entries entries) const;
  std::int64_t local_entries() const;

  /// Calls visit(local row, value) for the entries in this rank's part of a step's column.
  template <class Visit>
  void for_each_in_column(Entries& entries, int step, Visit&& visit) const {
    auto next = std::ranges::lower_bound(columns_, step, {}, &Column::step);
    for (; next != columns_.end() && next->step == step; ++next) {
      const Column& column = *next;
      const int* rows = local_rows_[column.source].data() + column.start;
      double* values = entries[column.source].data() + column.start;
      for (int i = 0; i < column.count; ++i) visit(rows[i], values[i]);
    }
  }

 private:
  /// One rank's part of a column. That of a split row comes from several.
  struct Column {
    std::int64_t start = 0;
    int count = 0;
    int source = 0;
    int step = 0;
  };
  /// Where a row of the matrix lies in a front's panel.
  struct Address {
    int grid_row;
    int local_row;
  };
  /// Some held rows that are pivots of one front.
  struct Batch {
    int front;
    std::vector<std::int64_t> rows;
    /// For each row and grid row of the front: where its entries start in their message.
    std::vector<std::int64_t> starts;
  };

  /// Fills in the addresses of those local columns that are rows of the front.
  void address_columns(int front, int grid_rows, std::vector<Address>& addresses) const;
  void make_batches();
  void place_messages();
  template <class ForEachEntry, class Visit>
  void route(const ForEachEntry& for_each_entry, const Visit& visit) const;
  template <class T>
  std::vector<Buffer<T>> empty_messages() const;

  const Pattern& pattern_;
  const Schedule& schedule_;
  Triangle triangle_;
  /// These are the pairs of step and local column, ascending.
  std::vector<std::pair<int, int>> by_step_;
  std::vector<Batch> batches_;
  std::vector<std::int64_t> message_sizes_;
  std::vector<Column> columns_;  ///< by ascending step
  std::vector<Buffer<int>> local_rows_;
};

}  // namespace samplet::detail
