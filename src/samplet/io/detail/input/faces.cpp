#include "samplet/io/detail/input/faces.hpp"

#include <array>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"

namespace samplet::detail::input {
namespace {

using Indices = std::vector<std::int64_t>;

template <class Visit>
void for_each_polygon(Indices& packed, const Visit& visit) {
  for (std::size_t at = 0; at < packed.size(); at += 1 + packed[at]) {
    visit(std::span(packed).subspan(at + 1, packed[at]));
  }
}

/// Returns twice the area times the unit normal. This also holds for a concave polygon.
std::array<double, 3> area_vector(const Points& points, std::span<const std::int64_t> corners) {
  std::array<double, 3> area{};
  const double* origin = points.row(corners[0]);
  for (std::size_t i = 2; i < corners.size(); ++i) {
    const double* a = points.row(corners[i - 1]);
    const double* b = points.row(corners[i]);
    for (int axis = 0; axis < 3; ++axis) {
      const int u = (axis + 1) % 3;
      const int v = (axis + 2) % 3;
      area[axis] +=
          (a[u] - origin[u]) * (b[v] - origin[v]) - (a[v] - origin[v]) * (b[u] - origin[u]);
    }
  }
  return area;
}

}  // namespace

void Faces::add_polygon(std::span<const std::int64_t> corners) {
  if (corners.size() < 3) return;
  packed_.push_back(std::ssize(corners));
  packed_.insert(packed_.end(), corners.begin(), corners.end());
}

void Faces::add_strips(std::span<const std::int64_t> corners) {
  std::size_t length = 0;
  for (std::size_t i = 0; i < corners.size(); ++i) {
    length = corners[i] < 0 ? 0 : length + 1;
    if (length < 3) continue;
    std::array triangle{corners[i - 2], corners[i - 1], corners[i]};
    if (length % 2 == 0) std::swap(triangle[0], triangle[1]);  // Strips alternate their winding.
    add_polygon(triangle);
  }
}

std::optional<Vectors> Faces::vertex_normals(MPI_Comm comm, const Points& points) && {
  if (points.columns != 3 || !on_any_rank(comm, !packed_.empty())) return std::nullopt;

  // A face is sent to the rank that holds its first vertex, which usually holds the others too.
  const auto offsets = rank_offsets(comm, points.rows());
  std::vector<Indices> parcels(size_of(comm));
  for_each_polygon(packed_, [&](std::span<const std::int64_t> corners) {
    Indices& parcel = parcels[rank_holding(offsets, corners[0])];
    parcel.push_back(std::ssize(corners));
    parcel.insert(parcel.end(), corners.begin(), corners.end());
  });
  packed_ = Indices();
  parcels = exchange(comm, std::move(parcels));

  Indices used;
  for (Indices& parcel : parcels) {
    for_each_polygon(parcel, [&](std::span<const std::int64_t> corners) {
      used.insert(used.end(), corners.begin(), corners.end());
    });
  }
  std::ranges::sort(used);
  used.erase(std::unique(used.begin(), used.end()), used.end());
  used.shrink_to_fit();

  const RowFetch plan(comm, points.rows(), used);
  const Points vertices = plan.fetch(points);
  Vectors sums(vertices.rows(), 3);
  for (Indices& parcel : parcels) {
    for_each_polygon(parcel, [&](std::span<std::int64_t> corners) {
      for (auto& corner : corners) corner = std::ranges::lower_bound(used, corner) - used.begin();
      const auto area = area_vector(vertices, corners);
      for (const std::int64_t corner : corners) {
        for (int axis = 0; axis < 3; ++axis) sums(corner, axis) += area[axis];
      }
    });
  }
  return plan.add_back(sums);
}

}  // namespace samplet::detail::input
