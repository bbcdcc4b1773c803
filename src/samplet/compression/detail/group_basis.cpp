#include "samplet/compression/detail/group_basis.hpp"

namespace samplet::detail {
namespace {

/// Returns the Lagrange polynomials of c's nodes at its points, with rows `stride` apart.
std::vector<double> lagrange_at_points(const FarField& field, Cluster c, int stride) {
  const TreeShape& shape = field.numbering().shape();
  const Source& source = field[c];
  const int count = source.nodes.count();
  std::vector<double> values(static_cast<std::size_t>(count) * stride);
  if (count == shape.count(c) && source.transfer.empty()) {
    for (int i = 0; i < count; ++i) values[i * stride + i] = 1;
    return values;
  }
  const int candidates = field[2 * c].nodes.count() + field[2 * c + 1].nodes.count();
  for (int first = 0; const Cluster child : {2 * c, 2 * c + 1}) {
    const int nodes = field[child].nodes.count();
    const int points = static_cast<int>(shape.count(child));
    const std::vector<double> below = lagrange_at_points(field, child, points);
    double* target = &values[shape.begin(child) - shape.begin(c)];
    if (source.transfer.empty()) {
      for (int i = 0; i < nodes; ++i)
        std::copy_n(&below[i * points], points, target + (first + i) * stride);
    } else {
      small_gemm(count, points, nodes, by_rows(&source.transfer[first], candidates), below.data(),
                 points, target, stride);
    }
    first += nodes;
  }
  return values;
}

}  // namespace

GroupBasis::GroupBasis(const FarField& field, Cluster root, double eta)
    : root_(root), source_(field[root]), eta_(eta) {
  const ClusterTree& tree = field.tree();
  const int count = static_cast<int>(tree.shape().count(root));
  const int width = padded(count);
  points.coordinates = {tree.points().row(tree.local_begin(root)), count, tree.dimension()};
  // A product may read a member's columns up to a whole vector past the last.
  points.weights.resize(static_cast<std::size_t>(count) * width + lane_multiple);
  tabulate(field, root);

  if (!field.interpolates_groups() || 4 * source_.nodes.count() > 3 * count) return;
  nodes.coordinates = source_.nodes;
  lagrange = lagrange_at_points(field, root, width);
  nodes.weights.resize(static_cast<std::size_t>(nodes.count()) * width + lane_multiple);
  small_gemm(nodes.count(), width, count, by_rows(lagrange.data(), width), points.weights.data(),
             width, nodes.weights.data(), width);
}

/// Writes the samplets of c's subtree into the points' weights. Returns the values of c's functions
/// at c's points.
std::vector<double> GroupBasis::tabulate(const FarField& field, Cluster c) {
  const Numbering& numbering = field.numbering();
  const TreeShape& shape = numbering.shape();
  const Source& source = field[c];
  const int n = numbering.functions(c);
  const int count = static_cast<int>(shape.count(c));
  std::vector<double> values(static_cast<std::size_t>(count) * n);
  if (shape.is_leaf(c)) {
    std::copy_n(source.two_scale, n * n, values.begin());
  } else {
    for (const Cluster child : {2 * c, 2 * c + 1}) {
      small_gemm(static_cast<int>(shape.count(child)), n, n / 2,
                 by_rows(tabulate(field, child).data(), numbering.functions(child)),
                 source.two_scale + child % 2 * (n / 2) * n, n,
                 &values[(shape.begin(child) - shape.begin(c)) * n], n);
    }
  }
  const int rows = numbering.rows(c);
  const int first =
      points.count() - static_cast<int>(numbering.end_row(root_) - numbering.first_row(c));
  const int first_point = static_cast<int>(shape.begin(c) - shape.begin(root_));
  for (int i = 0; i < count; ++i) {
    double* line = &points.weights[static_cast<std::size_t>(first_point + i) * points.width()];
    std::copy_n(values.data() + i * n + n - rows, rows, line + first);
    if (c == root_) std::copy_n(&values[i * n], n - rows, line);
  }
  if (rows > 0) members.push_back({c, &source, first, rows, first_point, count});
  return values;
}

}  // namespace samplet::detail
