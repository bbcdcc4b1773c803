#include "samplet/surfaces/detail/trimming.hpp"

#include "samplet/geometry/detail/neighbours.hpp"
#include "samplet/parallel/detail/quantile.hpp"
#include "samplet/surfaces/detail/components.hpp"
#include "samplet/surfaces/detail/slabs.hpp"

namespace samplet::detail {
namespace {

/// The gaps of a random sample stay below this many times the usual standard deviation. At a rim,
/// it is reached about one spacing beyond the last point.
constexpr double largest_deviation = 2.1;

double deviation_limit(MPI_Comm comm, const Mesh& mesh, const VolumeGrid& grid,
                       const Points& scanned, double spacing) {
  const Vectors distances = NeighbourSearch(comm, scanned).nearest(mesh.vertices, 1).distances;
  std::vector<double> usual;
  for (std::int64_t v = 0; v < distances.rows(); ++v) {
    if (distances(v) <= std::max(spacing, std::ranges::min(grid.spacing)))
      usual.push_back(mesh.deviation(v));
  }
  return on_any_rank(comm, !usual.empty()) ? largest_deviation * quantile(comm, usual, 0.5) : 0;
}

bool is_on_cap(const VolumeGrid& grid, Vec3 vertex) {
  const Vec3 x = in_cells(grid, vertex);
  for (int a = 0; a < 3; ++a) {
    if (std::min(x[a], static_cast<double>(grid.shape[a] - 1) - x[a]) < 0.01) return true;
  }
  return false;
}

}  // namespace

MeshBorder trim_mesh(MPI_Comm comm, Mesh& mesh, const VolumeGrid& grid, const Points& scanned,
                     double spacing) {
  const std::int64_t vertices = mesh.vertices.rows();
  const double limit = deviation_limit(comm, mesh, grid, scanned, spacing);
  Vectors kept(vertices, 1);
  for (std::int64_t v = 0; v < vertices; ++v) {
    kept(v) = mesh.deviation(v) <= limit && !is_on_cap(grid, row3(mesh.vertices, v)) ? 1 : 0;
  }
  // A triangle with two kept corners gives an edge of the border. A vertex with more than two of
  // those would pinch the mesh, so it goes too, and so does one without a triangle.
  const RowFetch corners(comm, vertices, mesh.triangles);
  std::vector<Link> edges;
  Vectors counts;
  for (bool changed = true; changed;) {
    const Vectors marks = corners.fetch(kept);
    counts = Vectors(marks.rows(), 2);
    edges.clear();
    for (std::int64_t t = 0; t < marks.rows(); t += 3) {
      const double sum = marks(t) + marks(t + 1) + marks(t + 2);
      for (int k = 0; k < 3 && sum >= 2; ++k) {
        counts(t + k, sum == 3 ? 0 : 1) = 1;
        if (marks(t + k) == 0)
          edges.push_back({mesh.triangles[t + (k + 1) % 3], mesh.triangles[t + (k + 2) % 3]});
      }
    }
    counts = corners.add_back(counts);
    changed = false;
    for (std::int64_t v = 0; v < vertices; ++v) {
      if (kept(v) == 0 || (counts(v, 0) > 0 && counts(v, 1) <= 2)) continue;
      kept(v) = 0;
      changed = true;
    }
    changed = on_any_rank(comm, changed);
  }

  MeshBorder border{global_sum<std::int64_t>(comm, std::ssize(edges))};
  const Components loops = join_components(comm, vertices, std::move(edges));
  const std::int64_t first = first_global_row(comm, vertices);
  std::vector<std::int64_t> rows;
  for (std::int64_t v = 0; v < vertices; ++v) {
    if (kept(v) == 0) continue;
    rows.push_back(v);
    if (counts(v, 1) > 0 && loops.root[v] == first + v) ++border.loops;
  }
  border.loops = global_sum(comm, border.loops);
  if (!on_any_rank(comm, !rows.empty()))
    throw InputError("the scan supports no part of the mesh: use a finer grid");
  keep_vertices(comm, mesh, corners, rows);
  return border;
}

}  // namespace samplet::detail
