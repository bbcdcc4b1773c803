#include "samplet/surfaces/detail/grid_interpolation.hpp"

#include <numbers>

#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// Halves the spacing along the middle axis of a table of shape outer x coarse x inner.
Vectors refine_axis(const Vectors& table, std::int64_t outer, std::int64_t inner, Interval nodes,
                    int smooth) {
  const std::int64_t coarse = nodes.stencil().size();
  Vectors fine(outer * nodes.size() * inner, table.columns);
  const std::int64_t width = inner * table.columns;
  const auto refine_line = [&](std::int64_t line) {
    const std::int64_t i = nodes.begin + line % nodes.size();
    const double* in = table.row((line / nodes.size() * coarse + i / 2 - nodes.begin / 2) * inner);
    double* out = fine.row(line * inner);
    for (int q = 0; q < table.columns; ++q) {
      for (std::int64_t k = q; k < width; k += table.columns) {
        const auto at = [&](int step) { return in[step * width + k]; };
        if (q >= smooth) {
          out[k] = std::max({at(0), at(1), at(2), at(i % 2 == 0 ? 2 : 3)});
        } else {
          out[k] = i % 2 == 0 ? at(1) : (9 * (at(1) + at(2)) - at(0) - at(3)) / 16;
        }
      }
    }
  };
  constexpr std::int64_t nodes_per_task = 4096;
  if (fine.rows() > nodes_per_task) {
    parallel_for(outer * nodes.size(), refine_line, 1 + nodes_per_task / inner);
  } else {
    for (std::int64_t line = 0; line < outer * nodes.size(); ++line) refine_line(line);
  }
  return fine;
}

/// A slab is the rest of a plane, some whole planes, and the start of a plane.
std::vector<NodeBox> boxes_of(const Slabs& slabs) {
  const auto [width, height, depth] = slabs.grid().shape;
  std::vector<NodeBox> boxes;
  for (std::int64_t line = slabs.first_line(); line < slabs.end_line();) {
    const std::int64_t left = slabs.end_line() - line;
    const std::int64_t y = line % height;
    const std::int64_t lines = std::min(left, height - y);
    const std::int64_t planes = lines == height ? left / height : 1;
    boxes.push_back({Interval{0, width}, {y, y + lines}, {line / height, line / height + planes}});
    line += lines * planes;
  }
  return boxes;
}

}  // namespace

VolumeGrid coarser(VolumeGrid grid) {
  for (int axis = 0; axis < 3; ++axis) {
    grid.shape[axis] = grid.shape[axis] / 2 + 3;
    grid.spacing[axis] *= 2;
    grid.origin[axis] -= grid.spacing[axis];
  }
  return grid;
}

Box NodeBox::extent(const VolumeGrid& grid) const {
  Box box;
  for (const bool last : {false, true}) {
    Vec3 corner{};
    for (int a = 0; a < 3; ++a) corner[a] = grid.coordinate(a, last ? at(a).end - 1 : at(a).begin);
    box.include(corner.data(), 3);
  }
  return box;
}

Points NodeBox::positions(const VolumeGrid& grid) const {
  Points points(count(), 3);
  double* next = points.row(0);
  for_each([&](const Node& node) {
    for (int a = 0; a < 3; ++a) *next++ = grid.coordinate(a, node[a]);
  });
  return points;
}

BoxPolynomial::BoxPolynomial(const NodeBox& box, int points_per_axis) : box_(box) {
  for (int a = 0; a < 3; ++a) {
    const auto size = static_cast<int>(box[a].size());
    for (int k = 0; k < std::min(size, points_per_axis); ++k) {
      const double share = (1 - std::cos(std::numbers::pi * (k + 0.5) / points_per_axis)) / 2;
      points_[a].push_back(static_cast<double>(box[a].begin) +
                           (size <= points_per_axis ? k : share * (size - 1)));
    }
  }
}

Points BoxPolynomial::positions(const VolumeGrid& grid) const {
  Points points(0, 3);
  for (const double z : points_[2]) {
    for (const double y : points_[1]) {
      for (const double x : points_[0]) {
        append_row3(points, Vec3{grid.origin} + Vec3{x * grid.spacing[0], y * grid.spacing[1],
                                                     z * grid.spacing[2]});
      }
    }
  }
  return points;
}

// Each pass refines the fastest axis and makes it the slowest, so three restore the order.
std::vector<double> BoxPolynomial::at_nodes(std::vector<double> values) const {
  for (int a = 0; a < 3; ++a) {
    const std::vector<double>& points = points_[a];
    const std::int64_t count = std::ssize(points);
    const std::int64_t lines = std::ssize(values) / count;
    std::vector<double> fine(lines * box_[a].size());
    for (std::int64_t i = 0; i < box_[a].size(); ++i) {
      const auto x = static_cast<double>(box_[a].begin + i);
      for (std::int64_t k = 0; k < count; ++k) {
        double weight = 1;
        for (std::int64_t m = 0; m < count; ++m)
          weight *= m == k ? 1 : (x - points[m]) / (points[k] - points[m]);
        for (std::int64_t line = 0; line < lines; ++line)
          fine[i * lines + line] += weight * values[line * count + k];
      }
    }
    values = std::move(fine);
  }
  return values;
}

std::vector<NodeBox> tiles_of(const Slabs& slabs, std::int64_t side) {
  std::vector<NodeBox> tiles;
  for (const NodeBox& box : boxes_of(slabs)) {
    NodeBox numbers{};
    for (int a = 0; a < 3; ++a) numbers[a] = {box[a].begin / side, (box[a].end - 1) / side + 1};
    numbers.for_each([&](const Node& number) {
      NodeBox& tile = tiles.emplace_back();
      for (int a = 0; a < 3; ++a) {
        tile[a] = {std::max(box[a].begin, side * number[a]),
                   std::min(box[a].end, side * (number[a] + 1))};
      }
    });
  }
  return tiles;
}

Vectors interpolate_box(Vectors table, const NodeBox& box, int smooth) {
  const NodeBox coarse = box.stencil();
  table = refine_axis(table, coarse[1].size() * coarse[2].size(), 1, box[0], smooth);
  table = refine_axis(table, coarse[2].size(), box[0].size(), box[1], smooth);
  return refine_axis(table, 1, box[0].size() * box[1].size(), box[2], smooth);
}

Vectors interpolate_slab(const Slabs& coarse, Vectors table, const Slabs& fine, int smooth) {
  const std::vector<NodeBox> boxes = boxes_of(fine);
  std::vector<std::int64_t> wanted;
  for (const NodeBox& box : boxes) {
    NodeBox lines = box.stencil();
    lines[0] = {0, 1};
    lines.for_each(
        [&](const Node& node) { wanted.push_back(node[2] * coarse.grid().shape[1] + node[1]); });
  }
  table = coarse.fetch_lines(std::move(table), wanted);

  Vectors result(0, table.columns);
  result.values.reserve(fine.count() * table.columns);
  std::int64_t first = 0;
  for (const NodeBox& box : boxes) {
    const Vectors part =
        interpolate_box(row_range(table, first, box.stencil().count()), box, smooth);
    result.values.insert(result.values.end(), part.values.begin(), part.values.end());
    first += box.stencil().count();
  }
  return result;
}

}  // namespace samplet::detail
