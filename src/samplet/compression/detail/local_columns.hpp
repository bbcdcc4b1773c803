#pragma once

#include <array>
#include <optional>
#include <vector>

#include "samplet/compression/detail/storage.hpp"
#include "samplet/geometry/detail/cluster_rows.hpp"

namespace samplet::detail {

/// Numbers the columns in which a rank has entries, so that a table can hold something for each.
/// The rank's own come first. The remote ones follow in ascending order, whole clusters at a time.
class LocalColumns {
 public:
  struct Remote {
    Cluster cluster;
    std::int64_t first_column;
    RowSpan local;
  };

  /// Returns the numbering that the pattern keeps, and makes it on the first call. That call must
  /// not come from a parallel region.
  static const LocalColumns& of(const Sparsity& sparsity);
  explicit LocalColumns(const Sparsity& sparsity);

  std::int64_t count() const { return count_; }
  const std::vector<Remote>& remote() const { return remote_; }
  /// The local column of each outer entry.
  const Buffer<PetscInt>& outer() const { return outer_; }
  /// Returns the local column with the global number of a held row. It is -1 only for an empty row.
  std::int64_t of_row(std::int64_t row) const {
    return row < sparsity_.rows ? row : of_split_row_[row - sparsity_.rows];
  }

  /// Returns the local columns of the entries in a row's three runs.
  std::array<const PetscInt*, 3> numbers(const std::array<Sparsity::Run, 3>& runs) const {
    const auto outside = [&](const Sparsity::Run& run) {
      return outer_.data() + (run.position - std::ssize(sparsity_.inner.columns));
    };
    return {outside(runs[0]), runs[1].columns.data(), outside(runs[2])};
  }
  /// Calls visit(local column, position) for a held row's entries, by ascending global column.
  template <class Visit>
  void for_each_in_row(std::int64_t row, Visit&& visit) const {
    const auto runs = sparsity_.runs(row);
    const auto columns = numbers(runs);
    for (std::size_t part = 0; part < runs.size(); ++part) {
      std::int64_t position = runs[part].position;
      for (const PetscInt column : std::span(columns[part], runs[part].columns.size()))
        visit(column, position++);
    }
  }

  struct Exchanges {
    /// This is for tables with a row per local column.
    GhostExchange columns;
    /// This is for tables with a row per held row. Only the split rows are ghosts there.
    GhostExchange split_rows;
  };
  /// Collective on the first call.
  const Exchanges& exchanges() const;

 private:
  const Sparsity& sparsity_;
  std::int64_t count_;
  std::vector<Remote> remote_;
  Buffer<PetscInt> outer_;
  std::vector<PetscInt> of_split_row_;
  mutable std::optional<Exchanges> exchanges_;
};

}  // namespace samplet::detail
