#include "samplet/geometry/detail/cluster_tree.hpp"

#include <fmt/format.h>
#include <iterator>

#include "samplet/geometry/detail/selection.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

struct Item {
  std::array<double, max_dimension> x;
  std::int64_t index;
};

auto along(int axis) {
  return [axis](const Item& a, const Item& b) {
    return a.x[axis] < b.x[axis] || (a.x[axis] == b.x[axis] && a.index < b.index);
  };
}

Box box_of(std::span<const Item> items) {
  Box box;
  for (const Item& item : items) box.include(item.x.data(), max_dimension);
  return box;
}

std::vector<Item> checked_items(MPI_Comm comm, const Points& points, std::int64_t first_index) {
  const int dimension = points.columns;
  if (dimension < 1 || dimension > max_dimension) {
    throw InputError(fmt::format("points need 1 to 4 coordinates, not {}", dimension));
  }
  if (global_max(comm, dimension) != dimension) {
    throw InputError("the ranks disagree on the dimension of the points");
  }
  if (points.values.size() % dimension != 0) {
    throw InputError("the number of coordinates is no multiple of the dimension");
  }
  std::vector<Item> items(points.rows());
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    items[i].index = first_index + i;
    for (int axis = 0; axis < dimension; ++axis) {
      // Squared distances must not overflow either, and 1e150 squared is safely below 1.8e308.
      if (!(std::abs(points(i, axis)) < 1e150)) {
        throw InputError(
            fmt::format("point {} has the coordinate {}, which is not finite or past 1e150",
                        first_index + i + 1, points(i, axis)));
      }
      items[i].x[axis] = points(i, axis) + 0.0;  // Turns -0 into 0.
    }
  }
  return items;
}

struct ClusterBox {
  Cluster cluster;
  Box box;
};

/// Splits the clusters above `depth`, without sending points to other ranks. Adds their boxes, and
/// returns where each cluster on that level starts in the reordered `items`.
std::vector<std::int64_t> split_by_selection(MPI_Comm comm, const TreeShape& shape, int depth,
                                             std::span<Item> items,
                                             std::vector<ClusterBox>& found) {
  std::vector<std::int64_t> starts{0, static_cast<std::int64_t>(items.size())};
  for (int level = 0; level < depth; ++level) {
    const Cluster first = first_cluster(level);
    const auto part = [&](std::int64_t i) {
      return items.subspan(starts[i], starts[i + 1] - starts[i]);
    };
    std::vector<Box> boxes(first);
    for (std::int64_t i = 0; i < first; ++i) boxes[i] = box_of(part(i));
    unite_across_ranks(comm, boxes);

    std::vector<std::vector<SelectionKey>> keys(first);
    std::vector<std::int64_t> wanted(first);
    parallel_for(first, [&](std::int64_t i) {
      const int axis = boxes[i].longest_axis();
      std::ranges::sort(part(i), along(axis));
      for (const Item& item : part(i)) keys[i].push_back(selection_key(item.x[axis], item.index));
      wanted[i] = shape.count(2 * (first + i));
    });
    const auto lower_counts = count_among_smallest(comm, keys, wanted);
    std::vector<std::int64_t> next;
    for (std::int64_t i = 0; i < first; ++i) {
      found.push_back({first + i, boxes[i]});
      next.push_back(starts[i]);
      next.push_back(starts[i] + lower_counts[i]);
    }
    next.push_back(starts.back());
    starts = std::move(next);
  }
  return starts;
}

/// Orders all points of a cluster as its children, or by their index in a leaf. Returns its box.
Box split_locally(const TreeShape& shape, Cluster c, std::span<Item> items) {
  const Box box = box_of(items);
  if (shape.is_leaf(c)) {
    std::ranges::sort(items, {}, &Item::index);
  } else {
    std::ranges::nth_element(items, items.begin() + shape.count(2 * c), along(box.longest_axis()));
  }
  return box;
}

template <class T>
std::vector<T> joined(std::vector<std::vector<T>> parts) {
  std::vector<T> all;
  for (std::vector<T>& part : parts) {
    if (all.empty()) all.swap(part);
    all.insert(all.end(), part.begin(), part.end());
    part = std::vector<T>();
  }
  return all;
}

/// Returns the points of this rank's subtrees, one subtree after the other. `found` gets the boxes
/// of their ancestors, among others.
///
/// Selection takes a few words for each cluster on every rank. So it ends on the last level with no
/// more clusters than ranks, and the owner of each such cluster splits it down to the cut level.
std::vector<Item> move_to_owners(MPI_Comm comm, const TreeShape& shape, std::vector<Item> items,
                                 std::vector<ClusterBox>& found) {
  const int ranks = shape.ranks();
  if (ranks == 1) return items;
  const int cut = shape.cut_level();
  const int depth = std::min(cut, level_of(ranks));
  const auto starts = split_by_selection(comm, shape, depth, items, found);
  std::vector<std::vector<Item>> parcels(ranks);
  for (std::int64_t i = 0; i < first_cluster(depth); ++i) {
    parcels[shape.owner(first_cluster(depth) + i)].assign(items.begin() + starts[i],
                                                          items.begin() + starts[i + 1]);
  }
  items = std::vector<Item>();
  items = joined(exchange(comm, std::move(parcels)));

  parcels.assign(ranks, {});
  std::vector<std::vector<ClusterBox>> boxes(ranks);
  if (const ClusterRange own = shape.owned(rank_of(comm), depth); own.size() > 0) {
    const auto part = [&](Cluster c) {
      return std::span(items).subspan(shape.begin(c) - shape.begin(own.first), shape.count(c));
    };
    std::vector<ClusterBox> split;
    for (int down = 0; down < cut - depth; ++down) {
      for (Cluster c = own.first << down; c < own.last << down; ++c)
        split.push_back({c, split_locally(shape, c, part(c))});
    }
    for (Cluster c = own.first << (cut - depth); c < own.last << (cut - depth); ++c) {
      std::ranges::copy(part(c), std::back_inserter(parcels[shape.owner(c)]));
      boxes[shape.owner(c)] = split;
    }
  }
  items = std::vector<Item>();
  std::ranges::copy(joined(exchange(comm, std::move(boxes))), std::back_inserter(found));
  return joined(exchange(comm, std::move(parcels)));
}

}  // namespace

ClusterTree::ClusterTree(MPI_Comm comm, const Points& points, int leaf_size)
    : comm_(comm), rank_(rank_of(comm)), input_rows_(points.rows()) {
  const auto offsets = rank_offsets(comm, input_rows_);
  std::vector<Item> items = checked_items(comm, points, offsets[rank_]);
  if (offsets.back() == 0) throw InputError("there are no points");
  shape_ = TreeShape(offsets.back(), leaf_size, size_of(comm));
  first_point_ = shape_.first_point(rank_);
  number_clusters();

  std::vector<ClusterBox> top;
  items = move_to_owners(comm, shape_, std::move(items), top);
  for (const auto& [c, box] : top) {
    if (known(level_of(c)).has(c)) boxes_[slot(c)] = box;
  }
  for (int level = shape_.cut_level(); level <= shape_.depth(); ++level) {
    for_each_cluster(owned(level), [&](Cluster c) {
      boxes_[slot(c)] =
          split_locally(shape_, c, std::span(items).subspan(local_begin(c), shape_.count(c)));
    });
  }
  // A root that is not split lies on one rank, but all need its box.
  if (shape_.cut_level() == 0) unite_across_ranks(comm, std::span(&boxes_[slot(root_cluster)], 1));

  points_ = Points(static_cast<std::int64_t>(items.size()), points.columns);
  input_indices_.resize(items.size());
  for (std::int64_t i = 0; i < points_.rows(); ++i) {
    std::copy_n(items[i].x.begin(), points.columns, points_.row(i));
    input_indices_[i] = items[i].index;
  }
  from_input_ = RowFetch(comm, input_rows_, input_indices_);
}

ClusterTree ClusterTree::mapped(const AffineMap& map) const {
  ClusterTree copy = *this;
  copy.points_ = map(std::move(copy.points_));
  for (Box& box : copy.boxes_) box = map(box);
  return copy;
}

void ClusterTree::number_clusters() {
  for (int level = 0; level <= shape_.depth(); ++level) {
    const ClusterRange range = owned_.emplace_back(shape_.owned(rank_, level));
    if (level > 0 && range.size() > 0 && range.first % 2 == 1)
      split_siblings_ |= std::uint64_t{1} << level;
  }
  split_siblings_ = all_reduced(comm_, split_siblings_, MPI_BOR);
  std::int64_t slot_count = 0;
  for (int level = 0; level <= shape_.depth(); ++level) {
    slot_shift_.push_back(slot_count - known(level).first);
    slot_count += known(level).size();
  }
  boxes_.resize(slot_count);
}

ClusterRange ClusterTree::known(int level) const {
  return level == 0 ? ClusterRange{root_cluster, root_cluster + 1} : holding_own_points(level);
}

ClusterRange ClusterTree::holding_own_points(int level) const {
  const int up = shape_.cut_level() - level;
  const ClusterRange subtrees = owned(shape_.cut_level());
  if (up <= 0 || subtrees.size() == 0) return owned(level);
  return {subtrees.first >> up, ((subtrees.last - 1) >> up) + 1};
}

Vectors ClusterTree::to_tree_order(const Vectors& values) const {
  if (values.rows() != input_rows_) {
    throw InputError(
        fmt::format("rank {} gave {} values for its {} points", rank_, values.rows(), input_rows_));
  }
  return from_input_.fetch(values);
}

}  // namespace samplet::detail
