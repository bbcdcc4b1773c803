#include "samplet/tasks/detail/algebra/layout.hpp"

#include <fmt/format.h>

#include <bit>
#include <numeric>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/random.hpp"

namespace samplet::detail {
namespace {

void read_into(PointSet& set, MPI_Comm comm) {
  PointSource whole = set.source;
  whole.subsample.reset();
  PointData data = load_points(comm, whole);
  set.source_count = data.total_rows;
  set.dimension = data.points.columns;
  set.points = std::move(data.points);
  if (const auto& chosen = set.source.subsample)
    set.points = subsample(comm, set.points, chosen->count, chosen->seed);
  set.count = set.source.subsample ? set.source.subsample->count : set.source_count;
}

/// The result is the same however the points are spread over the ranks.
std::uint64_t checksum(MPI_Comm comm, const Points& points) {
  const Random random(1, "sites");
  std::int64_t place = rank_offsets(comm, std::ssize(points.values))[rank_of(comm)];
  std::uint64_t sum = 0;
  for (const double x : points.values) sum += random.bits(place++, std::bit_cast<std::uint64_t>(x));
  const auto parts = all_gather(comm, sum);
  return std::accumulate(parts.begin(), parts.end(), std::uint64_t{0});
}

}  // namespace

std::string PointSet::description() const {
  return name.empty() ? fmt::format("the {} points", count)
                      : fmt::format("the {} sites of {}", count, name);
}

Layout::Layout(MPI_Comm comm, const PointSource& source)
    : comm_(comm), sets_{{"", source, {}}}, has_points_(!source.generated) {
  PointSet& set = sets_[0];
  if (has_points_) {
    read_into(set, comm);
    return;
  }
  set.source_count = source.generated->count;
  set.dimension = source.generated->dimension;
  set.count = source.subsample ? source.subsample->count : set.source_count;
}

void Layout::set_basis(const BasisOptions& basis, bool is_final) {
  has_final_basis_ = is_final;
  for (PointSet& set : sets_) {
    if (set.name.empty() || set.follows_points) set.basis = basis;
  }
}

void Layout::generate_points_once() {
  if (!std::exchange(has_points_, true)) read_into(sets_[0], comm_);
}

int Layout::add_sites(const Config& key, const std::string& name, const PointSource& source,
                      std::optional<int> moments) {
  PointSet set{name, source, {moments.value_or(sets_[0].basis.vanishing_moments)}};
  set.follows_points = !moments;
  read_into(set, comm_);
  if (sets_[0].source.normalize && set.dimension == sets_[0].dimension) {
    generate_points_once();
    set.points = normalize(comm_, std::move(set.points), sets_[0].points);
  } else if (source.normalize) {
    set.points = normalize(comm_, std::move(set.points));
  }
  return add_sites(key, std::move(set));
}

int Layout::add_sites(const Config& key, PointSet set) {
  if (set.dimension != sets_[0].dimension) {
    key.fail(fmt::format("the sites have {} coordinates, but the points have {}{}", set.dimension,
                         sets_[0].dimension, columns_advice));
  }
  const auto [place, is_new] = known_.try_emplace(
      {checksum(comm_, set.points),
       set.follows_points && !has_final_basis_ ? 0 : set.basis.vanishing_moments},
      static_cast<int>(sets_.size()));
  if (!is_new) return place->second;
  // A matrix between two new sets names both.
  if (std::ranges::count(sets_, set.name, &PointSet::name) > 0) set.name += "/columns";
  sets_.push_back(std::move(set));
  return place->second;
}

void Layout::complete_points() {
  generate_points_once();
  if (sets_[0].source.normalize) sets_[0].points = normalize(comm_, std::move(sets_[0].points));
}

}  // namespace samplet::detail
