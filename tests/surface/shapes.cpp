#include "shapes.hpp"

#include <map>
#include <numbers>
#include <numeric>

#include "samplet/surfaces/detail/slabs.hpp"

namespace oracle {

using namespace samplet;
using namespace samplet::detail;

namespace {

/// From the nearest point of the sphere's centre or of the torus' core.
Vec3 from_core(const Shape& shape, Vec3 x) {
  if (shape.genus() == 0) return x;
  return x - (x[0] == 0 && x[1] == 0 ? Vec3{1, 0, 0} : unit({x[0], x[1], 0}));
}

}  // namespace

double Shape::distance(Vec3 x) const {
  return norm(from_core(*this, x)) - (genus() == 1 ? 0.4 : 1);
}

Vec3 Shape::normal(Vec3 x) const { return unit(from_core(*this, x)); }

double Shape::volume() const {
  using std::numbers::pi;
  return genus() == 1 ? 2 * pi * pi * 0.4 * 0.4 : 4 * pi / 3;
}

Scan Shape::scan(std::int64_t count, bool with_normals) const {
  Scan result{generate_points(MPI_COMM_WORLD, {kind, count, 3})};
  if (!with_normals) return result;
  result.normals = Vectors(0, 3);
  for (std::int64_t i = 0; i < result.points.rows(); ++i) {
    append_row3(result.normals, normal(row3(result.points, i)));
  }
  return result;
}

MeshFacts inspect(const Mesh& mesh) {
  const Points vertices = gathered(mesh.vertices);
  const auto corners = all_concatenated(MPI_COMM_WORLD, mesh.triangles);
  MeshFacts facts;
  std::vector<std::map<std::int64_t, std::int64_t>> fans(vertices.rows());
  std::vector<std::int64_t> parent(vertices.rows());
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](std::int64_t v) {
    while (parent[v] != v) v = parent[v] = parent[parent[v]];
    return v;
  };
  for (std::size_t t = 0; t < corners.size(); t += 3) {
    const auto at = [&](int k) { return corners[t + k % 3]; };
    for (int k = 0; k < 3; ++k) {
      if (!fans.at(at(k)).emplace(at(k + 1), at(k + 2)).second) facts.closed_manifold = false;
      parent[root(at(k))] = root(at(k + 1));
    }
    const auto x = [&](int k) { return row3(vertices, at(k)) - row3(vertices, 0); };
    facts.volume += dot(x(0), cross(x(1), x(2))) / 6;
  }
  std::int64_t edges = 0;
  for (std::int64_t v = 0; v < vertices.rows(); ++v) {
    auto& fan = fans[v];
    edges += std::ssize(fan);
    facts.parts += root(v) == v ? 1 : 0;
    if (fan.size() < 3) return {false};
    const std::int64_t start = fan.begin()->first;
    std::int64_t next = start;
    while (auto step = fan.extract(next)) next = step.mapped();
    if (next != start || !fan.empty()) facts.closed_manifold = false;
  }
  facts.genus = facts.parts - (vertices.rows() - edges / 2 + std::ssize(corners) / 3) / 2;
  return facts;
}

Vectors on_grid(const VolumeGrid& grid, const std::function<double(Vec3)>& function,
                MPI_Comm comm) {
  const Slabs slabs(comm, grid);
  Vectors values(slabs.count(), 1);
  for (std::int64_t i = 0; i < slabs.count(); ++i) {
    values(i) = function(slabs.position(slabs.node(slabs.first() + i)));
  }
  return values;
}

}  // namespace oracle
