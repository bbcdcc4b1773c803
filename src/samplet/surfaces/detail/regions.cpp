#include "samplet/surfaces/detail/regions.hpp"

namespace samplet::detail {
namespace {

/// This share of the work lies near the points, and the rest is the same in each region.
constexpr double share_near_points = 0.75;

/// Returns the first region of each rank, and their count.
std::vector<std::int64_t> balanced_split(const Slabs& slabs, std::int64_t side, const Node& shape,
                                         const Points& points) {
  std::vector<double> counts(shape[0] * shape[1] * shape[2]);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    const Vec3 x = (1 / static_cast<double>(side)) * in_cells(slabs.grid(), row3(points, i));
    std::int64_t region = 0;
    for (int a = 2; a >= 0; --a) {
      const auto last = static_cast<double>(shape[a] - 1);
      region = region * shape[a] + static_cast<std::int64_t>(std::clamp(x[a], 0.0, last));
    }
    ++counts[region];
  }
  all_reduce(slabs.comm(), std::span(counts), MPI_SUM);
  const double total = std::accumulate(counts.begin(), counts.end(), 0.0);
  const int ranks = size_of(slabs.comm());
  std::vector<std::int64_t> firsts;
  double done = 0;
  for (std::int64_t r = 0; r < std::ssize(counts); ++r) {
    const double work = share_near_points * counts[r] / total +
                        (1 - share_near_points) / static_cast<double>(counts.size());
    while (static_cast<double>(firsts.size()) < (done + work / 2) * ranks) firsts.push_back(r);
    done += work;
  }
  firsts.resize(ranks + 1, std::ssize(counts));
  return firsts;
}

}  // namespace

Regions::Regions(const Slabs& slabs, std::int64_t side, const Points& points)
    : slabs_(slabs), side_(side) {
  MPI_Comm comm = slabs.comm();
  Node shape{};
  for (int a = 0; a < 3; ++a) shape[a] = (slabs.grid().shape[a] + side - 1) / side;
  const std::vector<std::int64_t> firsts = balanced_split(slabs, side, shape, points);
  std::vector<std::int64_t> numbers;
  for (std::int64_t r = firsts[rank_of(comm)]; r < firsts[rank_of(comm) + 1]; ++r) {
    const std::int64_t line = r / shape[0];
    own_.push_back(
        region_of({r % shape[0] * side, line % shape[1] * side, line / shape[1] * side}));
    own_.back().for_each([&](const Node& node) { numbers.push_back(slabs.number(node)); });
  }
  count_ = std::ssize(numbers);
  first_ = first_global_row(comm, count_);
  from_slabs_ = RowFetch(comm, slabs.count(), numbers);
}

NodeBox Regions::region_of(const Node& node) const {
  NodeBox region{};
  for (int a = 0; a < 3; ++a) {
    const std::int64_t begin = node[a] / side_ * side_;
    region[a] = {begin, std::min(begin + side_, slabs_.grid().shape[a])};
  }
  return region;
}

Box Regions::extent() const {
  Box box;
  for (const NodeBox& region : own_) {
    const Box part = region.extent(slabs_.grid());
    box.include(part.lower.data(), 3);
    box.include(part.upper.data(), 3);
  }
  return box;
}

std::int64_t Regions::row(const Node& node) const {
  const NodeBox region = region_of(node);
  const auto [x, y, z] = std::array{region[0], region[1], region[2]};
  const std::int64_t before = z.begin * slabs_.plane_size() +
                              z.size() * (y.begin * slabs_.grid().shape[0] + y.size() * x.begin);
  return before + node[0] - x.begin +
         x.size() * (node[1] - y.begin + y.size() * (node[2] - z.begin));
}

Vectors Regions::from_slabs(const Vectors& table) const { return from_slabs_.fetch(table); }
Vectors Regions::to_slabs(const Vectors& table) const { return from_slabs_.add_back(table); }

}  // namespace samplet::detail
