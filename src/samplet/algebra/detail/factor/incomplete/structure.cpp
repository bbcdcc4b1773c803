#include "samplet/algebra/detail/factor/incomplete/structure.hpp"

#include <numeric>

#include "samplet/algebra/detail/blocks/block_extents.hpp"
#include "samplet/geometry/detail/halo.hpp"

namespace samplet::detail::incomplete {
namespace {

/// A block, named by its clusters.
struct Neighbour {
  Cluster row;
  Cluster column;
  Cluster turn;
  std::int64_t lines;
};
using Neighbours = std::vector<Neighbour>;

/// Collective. Returns the earlier neighbours of each held cluster, by its slot. They are complete
/// and in the order of elimination only for this rank's own clusters.
std::vector<Neighbours> earlier_neighbours(const BlockExtents& extents, bool whole_blocks) {
  const Samplets& samplets = extents.samplets();
  const ClusterTree& tree = samplets.tree();
  std::vector<Cluster> turns;
  for (const auto& column : extents.block_columns()) turns.push_back(turn_of(column.cluster));
  std::vector<Neighbours> lists(samplets.held_slots());
  samplets.for_each_held_cluster([&](Cluster c) {
    const Cluster turn = turn_of(c);
    for (const BlockExtents::Extent& extent : extents.of(c)) {
      if (turns[extent.block_column] > turn) continue;
      const BlockExtents::BlockColumn& column = extents.column_of(extent);
      const bool whole = whole_blocks || column.cluster == c;
      lists[samplets.held_slot(c)].push_back(
          {c, column.cluster, turns[extent.block_column], whole ? column.width : extent.columns});
    }
  });

  // Other ranks hold some blocks of a split row.
  std::vector<Neighbours> parcels(tree.shape().ranks());
  for (const Cluster c : samplets.held_clusters()) {
    if (tree.owns(c)) continue;
    const Neighbours& list = lists[samplets.held_slot(c)];
    Neighbours& parcel = parcels[tree.shape().owner(c)];
    parcel.insert(parcel.end(), list.begin(), list.end());
  }
  for (const Neighbours& parcel : exchange(tree.comm(), std::move(parcels))) {
    for (const Neighbour& block : parcel) lists[samplets.held_slot(block.row)].push_back(block);
  }
  samplets.for_each_held_cluster(
      [&](Cluster c) { std::ranges::sort(lists[samplets.held_slot(c)], {}, &Neighbour::turn); });
  return lists;
}

/// Returns this rank's clusters, their earlier neighbours, and the split rows that it has a part
/// of.
std::vector<Cluster> clusters_in_reach(const Samplets& samplets,
                                       const std::vector<Neighbours>& lists) {
  std::vector<Cluster> clusters = samplets.row_clusters();
  for (const Neighbours& list : lists) {
    if (!list.empty()) clusters.push_back(list.front().row);
    for (const Neighbour& block : list) {
      if (!samplets.tree().owns(block.column)) clusters.push_back(block.column);
    }
  }
  sort_unique(clusters);
  return clusters;
}

void set_blocks(BlockRow& row, const Neighbours& list, const std::vector<Cluster>& clusters) {
  row.blocks.reserve(list.size());
  int lines = 0;
  for (const Neighbour& block : list) {
    const bool is_coarser = level_of(block.column) < level_of(row.cluster);
    const auto count = static_cast<int>(block.lines);
    const auto found = std::ranges::lower_bound(clusters, block.column);
    if (found != clusters.end() && *found == block.column) {
      row.blocks.push_back(
          {static_cast<int>(found - clusters.begin()), count, lines, row.owners_lines});
      lines += count;
      row.coarser_blocks += is_coarser ? 1 : 0;
    }
    row.owners_lines += count;
    row.owners_coarser_lines += is_coarser ? count : 0;
  }
}

}  // namespace

Cluster turn_of(Cluster c) {
  Cluster turn = 1;
  for (; c > root_cluster; c >>= 1) turn = turn << 1 | (c & 1);
  return turn;
}

Structure::Structure(const Pattern& pattern, bool whole_blocks) : pattern_(pattern) {
  find_blocks(whole_blocks);
  lay_out();
  index_columns();
  find_waves();
}

int Structure::index_of(Cluster c) const {
  const auto found = std::ranges::lower_bound(rows_, c, {}, &BlockRow::cluster);
  return found != rows_.end() && found->cluster == c ? static_cast<int>(found - rows_.begin()) : -1;
}

std::span<const ColumnBlock> Structure::column(int index, IndexRange rows) const {
  const ColumnBlock* end = column_blocks_.data() + column_starts_[index + 1];
  const ColumnBlock* first = std::ranges::lower_bound(column_blocks_.data() + column_starts_[index],
                                                      end, rows.first, {}, &ColumnBlock::row);
  return {first, std::ranges::lower_bound(first, end, rows.last, {}, &ColumnBlock::row)};
}

Copies Structure::copies_of(std::vector<int> rows) const {
  std::vector<Cluster> clusters;
  clusters.reserve(rows.size());
  for (const int i : rows) clusters.push_back(rows_[i].cluster);
  return {std::move(rows), from_owners(samplets().tree(), clusters)};
}

void Structure::find_blocks(bool whole_blocks) {
  const BlockExtents extents(pattern_);
  const std::vector<Neighbours> lists = earlier_neighbours(extents, whole_blocks);
  const std::vector<Cluster> clusters = clusters_in_reach(samplets(), lists);
  rows_.resize(clusters.size());
  const auto describe = [&](std::int64_t i) {
    BlockRow& row = rows_[i];
    row.cluster = clusters[i];
    row.turn = turn_of(row.cluster);
    row.height = samplets().numbering().rows(row.cluster);
    row.stride = padded(row.height);
    row.is_own = samplets().tree().owns(row.cluster);
    if (row.is_own) set_blocks(row, lists[samplets().held_slot(row.cluster)], clusters);
  };
  parallel_for(std::ssize(rows_), describe, 64);
  for (const BlockExtents::BlockColumn& column : extents.block_columns()) {
    if (const int i = index_of(column.cluster); i >= 0)
      rows_[i].first_local_column = column.first_column;
  }

  const auto first_from = [&](Cluster c) {
    return static_cast<int>(std::ranges::lower_bound(clusters, c) - clusters.begin());
  };
  for (int number = 0; number <= samplets().tree().shape().depth(); ++number) {
    Level& level = levels_.emplace_back();
    const ClusterRange own = samplets().tree().owned(number);
    level.all = {first_from(first_cluster(number)), first_from(first_cluster(number + 1))};
    level.own = {first_from(own.first), first_from(own.last)};
    std::vector<int> remote;
    for (int i = level.all.first; i < level.all.last; ++i) {
      if (!rows_[i].is_own) remote.push_back(i);
    }
    level.copies = copies_of(std::move(remote));
    const Multicast& plan = level.copies.plan;
    plan.fetch([&](std::size_t k,
                   Parcel& parcel) { pack(parcel, lists[samplets().held_slot(plan.served()[k])]); },
               [&](std::size_t k, std::span<const std::byte> bytes) {
                 const std::byte* next = bytes.data();
                 Neighbours list;
                 unpack(next, list);
                 set_blocks(rows_[level.copies.rows[k]], list, clusters);
               });
  }
}

void Structure::lay_out() {
  std::int64_t entries = 0;
  for (BlockRow& row : rows_) {
    const std::int64_t lines = row.lines();
    row.first_value = std::exchange(values_, values_ + lines * row.stride);
    row.first_unknown = std::exchange(unknowns_, unknowns_ + row.height);
    most_lines_ = std::max(most_lines_, row.lines());
    if (row.is_own) entries += lines * row.height - row.height * (row.height - 1) / 2;
  }
  global_entries_ = global_sum(pattern_.basis().comm(), entries);
}

void Structure::index_columns() {
  const auto for_each_block = [&](const auto& visit) {
    for (int i = 0; i < std::ssize(rows_); ++i) {
      for (int b = 0; rows_[i].is_own && b < std::ssize(rows_[i].blocks); ++b)
        visit(rows_[i].blocks[b].column, ColumnBlock{i, b});
    }
  };
  column_starts_.assign(rows_.size() + 2, 0);
  for_each_block([&](int column, ColumnBlock) { ++column_starts_[column + 2]; });
  std::partial_sum(column_starts_.begin(), column_starts_.end(), column_starts_.begin());
  column_blocks_.resize(column_starts_.back());
  for_each_block(
      [&](int column, ColumnBlock block) { column_blocks_[column_starts_[column + 1]++] = block; });
}

// A row's wave is the length of the longest chain of earlier neighbours on its level. Each round
// follows the chains across one more border between ranks.
void Structure::find_waves() {
  MPI_Comm comm = pattern_.basis().comm();
  for (Level& level : levels_) {
    std::vector<int> order(level.own.size());
    std::iota(order.begin(), order.end(), level.own.first);
    std::ranges::sort(order, {}, [&](int i) { return rows_[i].turn; });
    int count = 0;
    for (bool changed = true; changed;) {
      changed = false;
      for (const int i : order) {
        const int before = rows_[i].wave;
        for (const RowBlock& block : rows_[i].part(Part::same_level)) {
          if (block.column != i)
            rows_[i].wave = std::max(rows_[i].wave, rows_[block.column].wave + 1);
        }
        changed = changed || rows_[i].wave != before;
        count = std::max(count, rows_[i].wave + 1);
      }
      const Multicast& plan = level.copies.plan;
      plan.fetch([&](std::size_t k,
                     Parcel& parcel) { pack(parcel, rows_[index_of(plan.served()[k])].wave); },
                 [&](std::size_t k, std::span<const std::byte> bytes) {
                   const std::byte* next = bytes.data();
                   unpack(next, rows_[level.copies.rows[k]].wave);
                 });
      changed = on_any_rank(comm, changed);
    }

    level.waves.resize(global_max(comm, count));
    for (int i = level.all.first; i < level.all.last; ++i) {
      Wave& wave = level.waves[rows_[i].wave];
      (rows_[i].is_own ? wave.own : wave.copies.rows).push_back(i);
    }
    for (Wave& wave : level.waves) wave.copies = copies_of(std::move(wave.copies.rows));
  }
}

}  // namespace samplet::detail::incomplete
