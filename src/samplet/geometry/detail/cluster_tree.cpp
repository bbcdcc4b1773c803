#include "samplet/geometry/detail/cluster_tree.hpp"

#include <fmt/core.h>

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

/// Splits the clusters down to the cut level, without sending points to other ranks. Fills in the
/// boxes, and returns where each subtree starts in the reordered `items`.
std::vector<std::int64_t> split_top(MPI_Comm comm, const TreeShape& shape, std::span<Item> items,
                                    std::span<Box> boxes) {
  std::vector<std::int64_t> starts{0, static_cast<std::int64_t>(items.size())};
  for (int level = 0;; ++level) {
    const Cluster first = first_cluster(level);
    const auto part = [&](std::int64_t i) {
      return items.subspan(starts[i], starts[i + 1] - starts[i]);
    };
    for (std::int64_t i = 0; i < first; ++i) boxes[first + i] = box_of(part(i));
    unite_across_ranks(comm, boxes.subspan(first, first));
    if (level == shape.cut_level()) return starts;

    std::vector<std::vector<SelectionKey>> keys(first);
    std::vector<std::int64_t> wanted(first);
    parallel_for(first, [&](std::int64_t i) {
      const int axis = boxes[first + i].longest_axis();
      std::ranges::sort(part(i), along(axis));
      for (const Item& item : part(i)) keys[i].push_back(selection_key(item.x[axis], item.index));
      wanted[i] = shape.count(2 * (first + i));
    });
    const auto lower_counts = count_among_smallest(comm, keys, wanted);
    std::vector<std::int64_t> next;
    for (std::int64_t i = 0; i < first; ++i) {
      next.push_back(starts[i]);
      next.push_back(starts[i] + lower_counts[i]);
    }
    next.push_back(starts.back());
    starts = std::move(next);
  }
}

std::vector<Item> move_to_owners(MPI_Comm comm, const TreeShape& shape, std::vector<Item> items,
                                 const std::vector<std::int64_t>& starts) {
  const int ranks = shape.ranks();
  if (ranks == 1) return items;
  const int cut = shape.cut_level();
  std::vector<std::vector<Item>> parcels(ranks);
  std::vector<std::vector<std::int64_t>> counts(ranks);
  for (std::int64_t i = 0; i < first_cluster(cut); ++i) {
    const int owner = shape.owner(first_cluster(cut) + i);
    parcels[owner].insert(parcels[owner].end(), items.begin() + starts[i],
                          items.begin() + starts[i + 1]);
    counts[owner].push_back(starts[i + 1] - starts[i]);
  }
  items = std::vector<Item>();
  parcels = exchange(comm, std::move(parcels));
  counts = exchange(comm, std::move(counts));

  std::vector<std::int64_t> taken(ranks);
  for (std::int64_t subtree = 0; subtree < shape.owned(rank_of(comm), cut).size(); ++subtree) {
    for (int r = 0; r < ranks; ++r) {
      const auto from = parcels[r].begin() + taken[r];
      items.insert(items.end(), from, from + counts[r][subtree]);
      taken[r] += counts[r][subtree];
    }
  }
  return items;
}

}  // namespace

ClusterTree::ClusterTree(MPI_Comm comm, const Points& points, int leaf_size)
    : comm_(comm), rank_(rank_of(comm)), input_rows_(points.rows()) {
  const auto offsets = rank_offsets(comm, input_rows_);
  std::vector<Item> items = checked_items(comm, points, offsets[rank_]);
  if (offsets.back() == 0) throw InputError("there are no points");
  shape_ = TreeShape(offsets.back(), leaf_size, size_of(comm));
  first_point_ = shape_.first_point(rank_);

  // Slot 0 stays empty, so that a cluster down to the cut level is its own slot.
  std::int64_t slot_count = 1;
  for (int level = 0; level <= shape_.depth(); ++level) {
    slot_shift_.push_back(slot_count - known(level).first);
    slot_count += known(level).size();
  }
  boxes_.resize(slot_count);

  const auto starts = split_top(comm, shape_, items, boxes_);
  items = move_to_owners(comm, shape_, std::move(items), starts);
  for (int level = shape_.cut_level(); level <= shape_.depth(); ++level) {
    for_each_cluster(owned(level), [&](Cluster c) {
      const auto part = std::span(items).subspan(local_begin(c), shape_.count(c));
      const Box& box = boxes_[slot(c)] = box_of(part);
      if (shape_.is_leaf(c)) {
        std::ranges::sort(part, {}, &Item::index);
      } else {
        std::ranges::nth_element(part, part.begin() + shape_.count(2 * c),
                                 along(box.longest_axis()));
      }
    });
  }

  points_ = Points(static_cast<std::int64_t>(items.size()), points.columns);
  input_indices_.resize(items.size());
  for (std::int64_t i = 0; i < points_.rows(); ++i) {
    std::copy_n(items[i].x.begin(), points.columns, points_.row(i));
    input_indices_[i] = items[i].index;
  }
  from_input_ = RowFetch(comm, input_rows_, input_indices_);
}

ClusterRange ClusterTree::known(int level) const {
  if (level > shape_.cut_level()) return owned(level);
  return {first_cluster(level), first_cluster(level + 1)};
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
