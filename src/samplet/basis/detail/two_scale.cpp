#include "samplet/basis/detail/two_scale.hpp"

#include <algorithm>

#include "samplet/basis/detail/moments.hpp"
#include "samplet/basis/detail/numbering.hpp"
#include "samplet/geometry/detail/parent_exchange.hpp"

namespace samplet::detail {

std::vector<std::vector<double>> two_scale_matrices(const ClusterTree& tree, int scaling,
                                                    const std::vector<double>& weights) {
  const TreeShape& shape = tree.shape();
  const Numbering numbering(shape, scaling);
  std::vector<std::vector<double>> matrices(tree.slots());
  // The QR continues through higher moments than must vanish. That sorts a cluster's samplets by
  // the size of their matrix entries.
  const Moments moments(tree.dimension(), 2 * scaling);
  const std::int64_t handed_up = std::int64_t{scaling} * moments.count();

  // A cluster passes its box and the moments of its scaling functions to its parent.
  constexpr std::int64_t box_size = sizeof(Box) / sizeof(double);
  const std::int64_t size = box_size + handed_up;
  std::vector<double> below;
  for (int level = shape.depth(); level >= 0; --level) {
    const ClusterRange range = tree.owned(level);
    std::vector<double> current(range.size() * size);
    for_each_cluster(range, [&](Cluster c) {
      const int functions = numbering.functions(c);
      std::vector<double> inputs(static_cast<std::size_t>(functions) * moments.count());
      const auto weigh = [&](std::vector<double>& rows, int width) {
        for (int i = 0; !weights.empty() && shape.is_leaf(c) && i < functions; ++i) {
          for (int j = 0; j < width; ++j) rows[i * width + j] *= weights[tree.local_begin(c) + i];
        }
      };
      if (shape.is_leaf(c)) {
        moments.of_points(tree.points().row(tree.local_begin(c)), functions, tree.box(c),
                          inputs.data());
      } else {
        for (const Cluster child : {2 * c, 2 * c + 1}) {
          const double* passed = &below[(child - 2 * range.first) * size];
          Box box;
          std::copy_n(passed, max_dimension, box.lower.begin());
          std::copy_n(passed + max_dimension, max_dimension, box.upper.begin());
          moments.translate(passed + box_size, scaling, box, tree.box(c),
                            &inputs[child % 2 * handed_up]);
        }
      }
      weigh(inputs, moments.count());
      matrices[tree.slot(c)] = moments.triangularise(inputs.data(), functions);
      weigh(matrices[tree.slot(c)], functions);
      if (c == root_cluster) return;
      double* passed = std::ranges::copy(tree.box(c).lower, &current[(c - range.first) * size]).out;
      std::copy_n(inputs.begin(), handed_up, std::ranges::copy(tree.box(c).upper, passed).out);
    });
    if (level > 0) below = send_up(tree, level, std::move(current), size);
  }
  return matrices;
}

}  // namespace samplet::detail
