#include "samplet/compression/detail/local_columns.hpp"

#include <map>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/geometry/detail/halo.hpp"

namespace samplet::detail {
namespace {

/// Holds a number for each column, which starts as 0. Only the pages in use take memory.
class PagedTable {
 public:
  PetscInt& operator[](std::int64_t column) {
    const std::int64_t page = column / page_size;
    Recent& recent = recent_[page % recent_.size()];
    if (recent.page != page) recent = {page, pages_[page].data()};
    return recent.numbers[column % page_size];
  }

  /// Returns the columns whose numbers are not 0, ascending.
  std::vector<std::int64_t> marked() const {
    std::vector<std::int64_t> columns;
    for (const auto& [page, numbers] : pages_) {
      for (std::int64_t i = 0; i < page_size; ++i) {
        if (numbers[i] != 0) columns.push_back(page * page_size + i);
      }
    }
    return columns;
  }

 private:
  /// Small pages waste little on a lone cluster.
  static constexpr std::int64_t page_size = 512;
  struct Recent {
    std::int64_t page = -1;
    PetscInt* numbers = nullptr;
  };

  std::map<std::int64_t, std::array<PetscInt, page_size>> pages_;
  /// Neighbouring rows use the same few pages, so nearly all searches end here.
  std::array<Recent, 251> recent_{};
};

}  // namespace

const LocalColumns& LocalColumns::of(const Sparsity& sparsity) {
  if (!sparsity.local_columns) sparsity.local_columns = std::make_shared<LocalColumns>(sparsity);
  return *sparsity.local_columns;
}

LocalColumns::LocalColumns(const Sparsity& sparsity)
    : sparsity_(sparsity), count_(sparsity.rows), outer_(sparsity.outer.columns.size()) {
  const Numbering& numbering = sparsity.basis.samplets().numbering();
  const HeldRows& held = sparsity.basis.samplets().held_rows();
  of_split_row_.assign(held.split_rows(), -1);
  PagedTable table;
  for (const PetscInt column : sparsity.outer.columns) table[column] = 1;
  for (std::int64_t end = 0; const std::int64_t column : table.marked()) {
    if (column < end) continue;
    const Cluster c = numbering.cluster_of_row(column);
    const std::int64_t first = numbering.first_row(c);
    end = numbering.end_row(c);
    remote_.push_back({c, first, {count_, numbering.rows(c)}});
    for (std::int64_t j = 0; j < end - first; ++j, ++count_) {
      table[first + j] = static_cast<PetscInt>(count_);
      if (held.is_split(c)) of_split_row_[held.first_split_row(c) + j] = table[first + j];
    }
  }
  for (std::size_t k = 0; k < outer_.size(); ++k) outer_[k] = table[sparsity.outer.columns[k]];
}

const LocalColumns::Exchanges& LocalColumns::exchanges() const {
  if (exchanges_) return *exchanges_;
  const Samplets& samplets = sparsity_.basis.samplets();
  const HeldRows& held = samplets.held_rows();
  const auto held_span = [&](Cluster c) {
    return RowSpan{held.first(c), samplets.numbering().rows(c)};
  };
  const auto plan = [&](bool split_rows) {
    std::vector<Cluster> clusters;
    std::vector<RowSpan> ghosts;
    for (const Remote& remote : remote_) {
      if (split_rows && !held.is_split(remote.cluster)) continue;
      clusters.push_back(remote.cluster);
      ghosts.push_back(split_rows ? held_span(remote.cluster) : remote.local);
    }
    return GhostExchange(from_owners(samplets.tree(), clusters), std::move(ghosts), held_span);
  };
  // The ranks must agree on whether the plans exist, even after an error.
  return exchanges_.emplace(collectively(sparsity_.basis.comm(), [&] {
    return Exchanges{plan(false), held.split_rows() > 0 ? plan(true) : GhostExchange()};
  }));
}

}  // namespace samplet::detail
