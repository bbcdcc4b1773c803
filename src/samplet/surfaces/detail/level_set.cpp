// Marching cubes without a table of cases. The contour on each face of a cube depends on that face
// alone, so neighbouring cubes agree on it. The contours join into loops, which are then filled.

#include "samplet/surfaces/detail/level_set.hpp"

#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Bit a of a corner's number is its coordinate on axis a. Each face lists its corners
/// counterclockwise as seen from outside.
constexpr std::array<std::array<int, 4>, 6> cube_faces{
    {{0, 4, 6, 2}, {1, 3, 7, 5}, {0, 1, 5, 4}, {2, 6, 7, 3}, {0, 2, 3, 1}, {4, 5, 7, 6}}};

/// A cube's edge is 3 times its lower corner plus its axis.
constexpr int edge_numbers = 24;
int edge_between(int a, int b) { return 3 * (a & b) + (a ^ b) / 2; }

/// A vertex is named by a node and a slot: the axis of an edge that starts there, or 3 and 4 for
/// the centres of loops in the node's cube. At most two loops are long enough to need one.
constexpr int slots = 5;

/// A vertex stays this share of an edge away from its ends, so that no triangle degenerates where
/// the mean vanishes at a node.
constexpr double clearance = 1e-3;

/// For each edge that the surface crosses, these give the next along the loop and the face between.
struct Contours {
  std::array<int, edge_numbers> next;
  std::array<int, edge_numbers> face;
};

Contours trace_faces(const std::array<double, 8>& values) {
  Contours contours{};
  contours.next.fill(-1);
  for (int f = 0; f < 6; ++f) {
    const auto value = [&](int k) { return values[cube_faces[f][k % 4]]; };
    const auto edge = [&](int k) {
      return edge_between(cube_faces[f][k % 4], cube_faces[f][(k + 1) % 4]);
    };
    for (int k = 0; k < 4; ++k) {
      if (value(k) < 0 || value(k + 1) >= 0) continue;
      int exit = k + 1;
      while (value(exit + 1) < 0) ++exit;
      // Where the signs alternate, the saddle of the bilinear interpolant says which corners join.
      const bool alternating = exit == k + 1 && value(k + 3) < 0;
      if (alternating && value(k + 1) * value(k + 3) > value(k) * value(k + 2)) exit = k + 3;
      contours.next[edge(k)] = edge(exit);
      contours.face[edge(k)] = f;
    }
  }
  return contours;
}

struct Vertex {
  std::int64_t name = 0;
  Vec3 position{};
  double deviation = 0;
};

class Marcher {
 public:
  Marcher(const Slabs& slabs, const Prediction& field)
      : slabs_(slabs), with_deviation_(field.deviation.columns > 0) {
    // A cube reaches into the next line, and into the same two lines of the next plane.
    const Node& shape = slabs.grid().shape;
    const std::int64_t count = slabs.count() > 0 ? slabs.end_line() + 1 - slabs.first_line() : 0;
    gap_ = std::max<std::int64_t>(0, shape[1] - count) * shape[0];
    std::vector<std::int64_t> lines;
    for (std::int64_t k = 0; count > 0 && k < shape[1] + count; ++k) {
      if ((k < count || k >= shape[1]) && slabs.first_line() + k < slabs.lines())
        lines.push_back(slabs.first_line() + k);
    }
    mean_ = slabs.fetch_lines(field.mean, lines);
    if (with_deviation_) deviation_ = slabs.fetch_lines(field.deviation, lines);
    for (std::int64_t i = 0; i < mean_.rows(); ++i) {
      if (!std::isfinite(mean_(i))) throw NumericalError("the field is not finite on the grid");
      if (mean_(i) >= 0 || !on_boundary(slabs.node(lines[i / shape[0]] * shape[0] + i % shape[0])))
        continue;
      mean_(i) = 0;
      cut_ = true;
    }
  }

  LevelSet run() {
    // Nodes on the upper faces are outside, like all their neighbours there.
    const Node& shape = slabs_.grid().shape;
    for (std::int64_t line = slabs_.first_line(); line < slabs_.end_line(); ++line) {
      const std::int64_t y = line % shape[1];
      const std::int64_t z = line / shape[1];
      if (y + 1 == shape[1] || z + 1 == shape[2]) continue;
      for (std::int64_t x = 0; x + 1 < shape[0]; ++x) march({x, y, z});
    }
    LevelSet result{{Points(0, 3), number_corners(), Vectors(0, with_deviation_ ? 1 : 0)},
                    on_any_rank(slabs_.comm(), cut_)};
    for (const Vertex& vertex : vertices_) {
      append_row3(result.mesh.vertices, vertex.position);
      if (with_deviation_) result.mesh.deviation.values.push_back(vertex.deviation);
    }
    return result;
  }

 private:
  bool on_boundary(const Node& node) const {
    for (int axis = 0; axis < 3; ++axis) {
      if (node[axis] == 0 || node[axis] + 1 == slabs_.grid().shape[axis]) return true;
    }
    return false;
  }

  static Node corner_of(const Node& cube, int corner) {
    return {cube[0] + (corner & 1), cube[1] + (corner >> 1 & 1), cube[2] + (corner >> 2)};
  }
  std::int64_t row(const Node& node) const {
    const std::int64_t offset = slabs_.number(node) - slabs_.first();
    return offset < slabs_.plane_size() ? offset : offset - gap_;
  }

  Vertex crossing(const Node& cube, int edge) const {
    const int axis = edge % 3;
    const Node start = corner_of(cube, edge / 3);
    const std::int64_t a = row(start);
    const std::int64_t b = row(corner_of(start, 1 << axis));
    const double t = std::clamp(mean_(a) / (mean_(a) - mean_(b)), clearance, 1 - clearance);
    Vertex vertex{slots * slabs_.number(start) + axis, slabs_.position(start)};
    vertex.position[axis] += t * slabs_.grid().spacing[axis];
    if (with_deviation_) vertex.deviation = (1 - t) * deviation_(a) + t * deviation_(b);
    return vertex;
  }

  /// Adds the cube's own vertices, in the order of their names, and its triangles.
  void march(const Node& cube) {
    std::array<double, 8> values{};
    int inside = 0;
    for (int corner = 0; corner < 8; ++corner) {
      values[corner] = mean_(row(corner_of(cube, corner)));
      inside += values[corner] < 0 ? 1 : 0;
    }
    if (inside == 0 || inside == 8) return;
    Contours contours = trace_faces(values);
    for (int axis = 0; axis < 3; ++axis) {
      if (contours.next[axis] >= 0) vertices_.push_back(crossing(cube, axis));
    }
    std::int64_t centre_name = slots * slabs_.number(cube) + 3;
    for (int start = 0; start < edge_numbers; ++start) {
      if (contours.next[start] < 0) continue;
      std::vector<Vertex> loop;
      unsigned faces = 0;
      for (int edge = start; contours.next[edge] >= 0;
           edge = std::exchange(contours.next[edge], -1)) {
        loop.push_back(crossing(cube, edge));
        faces |= 1U << contours.face[edge];
      }
      // A loop that crosses a face twice has diagonals in it, which the next cube might use too.
      if (std::popcount(faces) < std::ssize(loop)) {
        fill_from_centre(loop, centre_name++);
      } else {
        fill_from_corner(loop);
      }
    }
  }

  void fill_from_corner(const std::vector<Vertex>& loop) {
    for (std::size_t k = 1; k + 1 < loop.size(); ++k) {
      corners_.insert(corners_.end(), {loop[0].name, loop[k].name, loop[k + 1].name});
    }
  }

  void fill_from_centre(const std::vector<Vertex>& loop, std::int64_t name) {
    const double share = 1.0 / static_cast<double>(loop.size());
    Vertex centre{name, loop[0].position};
    for (std::size_t k = 0; k < loop.size(); ++k) {
      centre.position = centre.position + share * (loop[k].position - loop[0].position);
      centre.deviation += share * loop[k].deviation;
      corners_.insert(corners_.end(), {name, loop[k].name, loop[(k + 1) % loop.size()].name});
    }
    vertices_.push_back(centre);
  }

  /// Asks the owner of each corner's node for the global number of that vertex.
  std::vector<std::int64_t> number_corners() const {
    const std::int64_t first =
        rank_offsets(slabs_.comm(), std::ssize(vertices_))[rank_of(slabs_.comm())];
    std::vector<std::vector<std::int64_t>> names(size_of(slabs_.comm()));
    for (const std::int64_t name : corners_) names[slabs_.owner(name / slots)].push_back(name);
    names = exchange(slabs_.comm(), std::move(names));
    for (auto& parcel : names) {
      for (std::int64_t& name : parcel) {
        const auto found = std::ranges::lower_bound(vertices_, name, {}, &Vertex::name);
        name = first + (found - vertices_.begin());
      }
    }
    const auto answers = exchange(slabs_.comm(), std::move(names));
    std::vector<std::size_t> used(answers.size());
    std::vector<std::int64_t> numbers = corners_;
    for (std::int64_t& name : numbers) {
      const int owner = slabs_.owner(name / slots);
      name = answers[owner][used[owner]++];
    }
    return numbers;
  }

  const Slabs& slabs_;
  bool with_deviation_;
  bool cut_ = false;
  /// The tables also have the lines next to the slab. If the slab is less than a plane, they leave
  /// out this many nodes before those of the next plane.
  std::int64_t gap_ = 0;
  Vectors mean_;
  Vectors deviation_;
  std::vector<Vertex> vertices_;
  std::vector<std::int64_t> corners_;  ///< These are the names of the triangles' vertices.
};

}  // namespace

LevelSet extract_level_set(const Slabs& slabs, const Prediction& field) {
  return Marcher(slabs, field).run();
}

}  // namespace samplet::detail
