#include "samplet/surfaces/detail/mesh_measures.hpp"

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/surfaces/detail/components.hpp"
#include "samplet/surfaces/detail/slabs.hpp"

namespace samplet::detail {
namespace {

using Triangle = std::array<Vec3, 3>;

Triangle triangle_at(const Vectors& corners, std::int64_t row) {
  return {row3(corners, row), vec3(corners.row(row) + 3), vec3(corners.row(row) + 6)};
}

/// Returns a row of nine coordinates per triangle.
Vectors triangle_corners(const RowFetch& corners, const Points& vertices) {
  return Vectors(corners.fetch(vertices).values, 9);
}

struct Parts {
  RowFetch corners;
  Components components;
  /// Each vertex has a row with the signed volume and the area of its part.
  Vectors sizes;
  std::int64_t first_vertex = 0;

  bool is_root(std::int64_t vertex) const {
    return components.root[vertex] == first_vertex + vertex;
  }
};

Parts find_parts(MPI_Comm comm, const Mesh& mesh) {
  const std::int64_t vertices = mesh.vertices.rows();
  Parts parts{RowFetch(comm, vertices, mesh.triangles), {}, {}};
  parts.first_vertex = rank_offsets(comm, vertices)[rank_of(comm)];
  const Vectors corners = triangle_corners(parts.corners, mesh.vertices);
  const Vec3 origin = vec3(bounding_box(comm, mesh.vertices).lower.data());
  Vectors sizes(std::ssize(mesh.triangles), 2);
  std::vector<Link> links;
  for (std::int64_t t = 0; t < corners.rows(); ++t) {
    const auto [a, b, c] = triangle_at(corners, t);
    const Vec3 normal = cross(b - a, c - a);
    sizes(3 * t, 0) = dot(a - origin, normal) / 6;
    sizes(3 * t, 1) = norm(normal) / 2;
    for (const int k : {1, 2}) links.push_back({mesh.triangles[3 * t], mesh.triangles[3 * t + k]});
  }
  parts.components = connect(comm, vertices, std::move(links));
  parts.sizes = sum_by_component(comm, parts.components, parts.corners.add_back(sizes));
  return parts;
}

double distance_to_triangle(Vec3 x, const Triangle& corner) {
  const Vec3 normal = unit(cross(corner[1] - corner[0], corner[2] - corner[0]));
  bool above = true;
  double to_sides = Box::infinity;
  for (int k = 0; k < 3; ++k) {
    const Vec3 side = corner[(k + 1) % 3] - corner[k];
    const Vec3 step = x - corner[k];
    above = above && dot(cross(side, step), normal) > 0;
    const double t = dot(side, side) > 0 ? dot(step, side) / dot(side, side) : 0;
    to_sides = std::min(to_sides, norm(step - std::clamp(t, 0.0, 1.0) * side));
  }
  const double height = dot(x - corner[0], normal);
  return above ? height : std::copysign(to_sides, height);
}

}  // namespace

MeshMeasures measure_mesh(MPI_Comm comm, const Mesh& mesh, const MeshBorder& border,
                          double least_thickness) {
  const Parts parts = find_parts(comm, mesh);
  MeshMeasures mine;
  for (std::int64_t v = 0; v < mesh.vertices.rows(); ++v) {
    if (!parts.is_root(v)) continue;
    ++mine.parts;
    mine.volume += parts.sizes(v, 0);
    mine.area += parts.sizes(v, 1);
    if (border.edges == 0 && 2 * std::abs(parts.sizes(v, 0)) < least_thickness * parts.sizes(v, 1))
      ++mine.thin_parts;
  }
  const std::int64_t count = global_sum(comm, mine.parts);
  // Every edge but those of the border belongs to two triangles.
  const std::int64_t triangles = global_sum<std::int64_t>(comm, std::ssize(mesh.triangles) / 3);
  const std::int64_t euler =
      global_sum(comm, mesh.vertices.rows()) - (triangles + border.edges) / 2;
  return {count, count - (euler + border.loops) / 2,
          border.edges > 0 ? NAN : global_sum(comm, mine.volume), global_sum(comm, mine.area),
          global_sum(comm, mine.thin_parts)};
}

void keep_vertices(MPI_Comm comm, Mesh& mesh, const RowFetch& corners,
                   const std::vector<std::int64_t>& kept) {
  Vectors numbers(std::vector<double>(mesh.vertices.rows(), -1));
  std::int64_t next = rank_offsets(comm, std::ssize(kept))[rank_of(comm)];
  for (const std::int64_t v : kept) numbers(v) = static_cast<double>(next++);
  mesh = {rows_at(mesh.vertices, kept), {}, rows_at(mesh.deviation, kept)};
  numbers = corners.fetch(numbers);
  for (std::int64_t t = 0; t < numbers.rows(); t += 3) {
    if (std::min({numbers(t), numbers(t + 1), numbers(t + 2)}) < 0) continue;
    for (int k = 0; k < 3; ++k) mesh.triangles.push_back(static_cast<std::int64_t>(numbers(t + k)));
  }
}

std::int64_t remove_specks(MPI_Comm comm, Mesh& mesh, double smallest_volume) {
  const Parts parts = find_parts(comm, mesh);
  const std::int64_t vertices = mesh.vertices.rows();
  double largest = 0;
  for (std::int64_t v = 0; v < vertices; ++v) largest = std::max(largest, parts.sizes(v, 0));
  const double bound = std::min(smallest_volume, global_max(comm, largest) / 100);

  std::vector<std::int64_t> kept;
  std::int64_t specks = 0;
  for (std::int64_t v = 0; v < vertices; ++v) {
    if (std::abs(parts.sizes(v, 0)) >= bound) {
      kept.push_back(v);
    } else if (parts.is_root(v)) {
      ++specks;
    }
  }
  keep_vertices(comm, mesh, parts.corners, kept);
  return global_sum(comm, specks);
}

MeshContacts contacts_with(MPI_Comm comm, const Mesh& mesh, const Points& points) {
  const RowFetch plan(comm, mesh.vertices.rows(), mesh.triangles);
  Vectors corners = triangle_corners(plan, mesh.vertices);
  Points centres(0, 3);
  for (std::int64_t t = 0; t < corners.rows(); ++t) {
    const auto [a, b, c] = triangle_at(corners, t);
    append_row3(centres, (1.0 / 3) * (a + b + c));
  }
  if (mesh.deviation.columns > 0)
    corners = side_by_side(corners, Vectors(plan.fetch(mesh.deviation).values, 3));
  // About six triangles meet at a vertex, so this many cover the nearest part of the mesh.
  const Neighbours near = NeighbourSearch(comm, centres).nearest(points, 6);
  const Vectors candidates = near.rows.fetch(corners);
  MeshContacts contacts{std::vector<double>(points.rows(), Box::infinity),
                        std::vector<double>(points.rows())};
  for (std::int64_t slot = 0; slot < candidates.rows(); ++slot) {
    const std::int64_t i = slot / near.count;
    const double distance = distance_to_triangle(row3(points, i), triangle_at(candidates, slot));
    if (std::abs(distance) >= std::abs(contacts.distances[i])) continue;
    contacts.distances[i] = distance;
    if (candidates.columns > 9)
      contacts.deviations[i] = dot(vec3(candidates.row(slot) + 9), {1, 1, 1}) / 3;
  }
  return contacts;
}

std::vector<double> distances_in_cells(MPI_Comm comm, const Mesh& mesh, const VolumeGrid& grid,
                                       const Points& points) {
  const auto scaled = [&](Points x) {
    for (std::int64_t i = 0; i < x.rows(); ++i) set_row3(x, i, in_cells(grid, row3(x, i)));
    return x;
  };
  std::vector<double> distances =
      contacts_with(comm, {scaled(mesh.vertices), mesh.triangles}, scaled(points)).distances;
  for (double& distance : distances) distance = std::abs(distance);
  return distances;
}

}  // namespace samplet::detail
