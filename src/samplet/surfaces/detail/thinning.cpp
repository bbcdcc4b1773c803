#include "samplet/surfaces/detail/thinning.hpp"

#include <tuple>

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

struct Candidate {
  std::array<std::int64_t, 3> voxel;
  double off_centre;
  std::int64_t index;

  bool operator<(const Candidate& b) const {
    return std::tie(voxel, off_centre, index) < std::tie(b.voxel, b.off_centre, b.index);
  }
};

void keep_best_per_voxel(std::vector<Candidate>& candidates) {
  std::sort(candidates.begin(), candidates.end());
  const auto same = [](const Candidate& a, const Candidate& b) { return a.voxel == b.voxel; };
  candidates.erase(std::unique(candidates.begin(), candidates.end(), same), candidates.end());
}

/// Poisson disc sampling goes through the points in a random order, and keeps each that conflicts
/// with no kept one. Two points conflict if they are within `radius` and have similar normals. Each
/// round decides all points whose earlier conflicts are decided.
Cloud poisson_disc(MPI_Comm comm, const Cloud& cloud, double radius) {
  constexpr double undecided = 0;
  constexpr double kept = 1;
  constexpr double dropped = 2;
  constexpr double conflict_cosine = 0.7;  // This is an angle of about 45 degrees.
  const std::int64_t rows = cloud.points.rows();
  const std::int64_t first = rank_offsets(comm, rows)[rank_of(comm)];
  // With one point per voxel of half the radius, a disc holds about 13, so 24 leave a margin.
  const Neighbours near = NeighbourSearch(comm, cloud.points).nearest(cloud.points, 24);
  const Vectors normals = near.rows.fetch(cloud.normals);
  const Random order(0, "thinning");

  std::vector<std::int64_t> earlier_conflicts;
  std::vector<std::int64_t> start{0};
  for (std::int64_t i = 0; i < rows; ++i) {
    for (int k = 0; k < near.count && near.distances(i, k) < radius; ++k) {
      const std::int64_t slot = i * near.count + k;
      if (order.bits(near.indices[slot]) >= order.bits(first + i)) continue;
      const bool turned =
          normals.columns > 0 && dot(row3(cloud.normals, i), row3(normals, slot)) < conflict_cosine;
      if (!turned) earlier_conflicts.push_back(near.indices[slot]);
    }
    start.push_back(std::ssize(earlier_conflicts));
  }

  const RowFetch conflicts(comm, rows, earlier_conflicts);
  Vectors state(rows, 1);
  while (on_any_rank(comm, std::ranges::count(state.values, undecided) > 0)) {
    const Vectors states = conflicts.fetch(state);
    for (std::int64_t i = 0; i < rows; ++i) {
      const std::span theirs(states.row(start[i]), states.row(start[i + 1]));
      if (std::ranges::count(theirs, kept) > 0) {
        state(i) = dropped;
      } else if (std::ranges::count(theirs, undecided) == 0) {
        state(i) = kept;
      }
    }
  }
  std::vector<std::int64_t> chosen;
  for (std::int64_t i = 0; i < rows; ++i) {
    if (state(i) == kept) chosen.push_back(i);
  }
  return cloud.select(chosen);
}

}  // namespace

Cloud one_per_voxel(MPI_Comm comm, const Cloud& cloud, double side) {
  // The shift is irrational, 2 - phi, so that points on a lattice do not sit on the voxels' faces.
  constexpr double phase = 0.381966011250105;
  const Box box = bounding_box(comm, cloud.points);
  const auto offsets = rank_offsets(comm, cloud.points.rows());
  const std::int64_t first = offsets[rank_of(comm)];
  std::vector<Candidate> candidates(cloud.points.rows());
  for (std::int64_t i = 0; i < cloud.points.rows(); ++i) {
    candidates[i].index = first + i;
    for (int axis = 0; axis < 3; ++axis) {
      const double x = (cloud.points(i, axis) - box.lower[axis]) / side + phase;
      candidates[i].voxel[axis] = static_cast<std::int64_t>(x);
      candidates[i].off_centre += std::pow(x - std::floor(x) - 0.5, 2);
    }
  }
  keep_best_per_voxel(candidates);

  const Random hash(0, "voxels");
  std::vector<std::vector<Candidate>> parcels(size_of(comm));
  for (const Candidate& c : candidates) {
    parcels[hash.bits(hash.bits(c.voxel[0], c.voxel[1]), c.voxel[2]) % parcels.size()].push_back(c);
  }
  candidates.clear();
  for (const auto& parcel : exchange(comm, std::move(parcels))) {
    candidates.insert(candidates.end(), parcel.begin(), parcel.end());
  }
  keep_best_per_voxel(candidates);

  std::vector<std::vector<std::int64_t>> winners(size_of(comm));
  for (const Candidate& c : candidates) winners[rank_holding(offsets, c.index)].push_back(c.index);
  std::vector<std::int64_t> chosen;
  for (const auto& parcel : exchange(comm, std::move(winners))) {
    for (const std::int64_t index : parcel) chosen.push_back(index - first);
  }
  std::sort(chosen.begin(), chosen.end());
  return cloud.select(chosen);
}

Cloud thin_evenly(MPI_Comm comm, const Cloud& cloud, double spacing, std::int64_t limit) {
  const auto count = [&](const Cloud& some) { return global_sum(comm, some.points.rows()); };
  while (true) {
    // The voxels bound the number of points within the radius.
    Cloud thinned = poisson_disc(comm, one_per_voxel(comm, cloud, spacing / 2), spacing);
    const double excess = static_cast<double>(count(thinned)) / static_cast<double>(limit);
    if (excess <= 1) return thinned;
    // The count on a surface falls with the square of the spacing, and 2 % more avoids a near miss.
    spacing *= 1.02 * std::sqrt(excess);
  }
}

}  // namespace samplet::detail
