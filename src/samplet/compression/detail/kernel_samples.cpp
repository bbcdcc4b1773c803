#include "samplet/compression/detail/kernel_samples.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/kernels/detail/padded_points.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

/// Points in a row of the tree order are near each other. So many make a small block.
constexpr int symmetry_block = 16;
constexpr int symmetry_sample = 64;

Points picked_sites(const Basis& basis, std::span<const std::int64_t> picks) {
  const ClusterTree& tree = basis.samplets().tree();
  return basis.samplets().coordinates().inverse()(
      RowFetch(tree.comm(), tree.points().rows(), picks).fetch(tree.points()));
}

}  // namespace

void require_symmetric_block(const Kernel& kernel, const Points& points) {
  const auto count = static_cast<int>(points.rows());
  const PaddedPoints block(points.values.data(), count, points.columns);
  Vectors values(count, count);
  kernel.evaluate(block.block(), block.block(), values.values.data());
  double largest = 0;
  for (const double value : values.values) largest = std::max(largest, std::abs(value));
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j < i; ++j) {
      // The limit leaves room for a kernel that rounds differently in the two orders.
      if (!(std::abs(values(i, j) - values(j, i)) > 1e-10 * largest)) continue;
      throw InputError(fmt::format(
          "the kernel is not symmetric: k(x, y) is {} but k(y, x) is {}, for x = ({}) and y = ({})",
          values(i, j), values(j, i), fmt::join(points.row(i), points.row(i + 1), ", "),
          fmt::join(points.row(j), points.row(j + 1), ", ")));
    }
  }
}

Kernel kernel_on_tree(const Basis& basis, const Kernel& kernel) {
  return kernel_after(basis.samplets().coordinates(), kernel, basis.dimension());
}

std::vector<RoundPart> round_parts(const Basis& basis, const Kernel& kernel) {
  const AffineMap& own = basis.samplets().coordinates();
  const Box box = own.inverse()(basis.samplets().tree().box(root_cluster));
  return round_parts(kernel, basis.dimension(), own, box.lower);
}

ClusterTree tree_in(const AffineMap& coordinates, const Basis& basis) {
  const AffineMap& own = basis.samplets().coordinates();
  return basis.samplets().tree().mapped(coordinates == own ? AffineMap()
                                                           : coordinates.after(own.inverse()));
}

Points points_of(const Basis& basis) {
  const ClusterTree& tree = basis.samplets().tree();
  return tree.to_input_order(basis.samplets().coordinates().inverse()(tree.points()));
}

double kernel_scale(const Basis& basis, const Kernel& kernel) {
  const ClusterTree& tree = basis.samplets().tree();
  const Kernel on_tree = kernel_on_tree(basis, kernel);
  double largest = 0;
  const auto include = [&](const Vectors& values) {
    for (const double value : values.values) largest = std::max(largest, std::abs(value));
  };
  include(kernel_diagonal(on_tree, tree.points()));
  if (kernel.facts().may_grow) {
    const Points sample = picked_sites(basis, even_picks(basis, symmetry_sample));
    include(kernel_columns(kernel, sample, sample));
  }
  return global_max(tree.comm(), largest);
}

double absolute_threshold(const Basis& basis, const Kernel& kernel,
                          const CompressionOptions& options) {
  if (!(options.threshold >= 0) || !std::isfinite(options.threshold)) {
    throw InputError(
        fmt::format("the threshold must be finite and at least 0, not {}", options.threshold));
  }
  const double scale = options.scale ? *options.scale : kernel_scale(basis, kernel);
  if (!std::isfinite(scale)) throw InputError("the kernel's value at distance 0 is not finite");
  return options.threshold * std::abs(scale);
}

void require_symmetric_kernel(const Basis& basis, const Kernel& kernel) {
  if (kernel.facts().is_symmetric) return;
  require_symmetric_block(kernel, picked_sites(basis, even_picks(basis, symmetry_sample)));
  const Points& points = basis.samplets().tree().points();
  const AffineMap back = basis.samplets().coordinates().inverse();
  const auto check = [&](std::int64_t block) {
    const std::int64_t first = block * symmetry_block;
    const std::int64_t last = std::min(points.rows(), first + symmetry_block);
    require_symmetric_block(
        kernel, back(Points(std::vector(points.row(first), points.row(last)), points.columns)));
  };
  parallel_for((points.rows() + symmetry_block - 1) / symmetry_block, check, 64);
}

std::vector<std::int64_t> even_picks(const Basis& basis, int count) {
  return stratified_sample(basis.size(), count, Random(0, "compression error"));
}

SampledPoints sampled_points(const Basis& basis, std::span<const std::int64_t> picks) {
  const ClusterTree& tree = basis.samplets().tree();
  Vectors units(tree.points().rows(), static_cast<int>(picks.size()));
  for (int j = 0; j < units.columns; ++j) {
    const std::int64_t i = picks[j] - tree.shape().first_point(tree.rank());
    if (i >= 0 && i < units.rows()) units(i, j) = 1;
  }
  return {picked_sites(basis, picks), tree.to_input_order(units)};
}

Vectors columns_at(const Basis& basis, const Kernel& kernel, const Points& sites) {
  const ClusterTree& tree = basis.samplets().tree();
  return tree.to_input_order(kernel_columns(kernel_on_tree(basis, kernel), tree.points(),
                                            basis.samplets().coordinates()(sites)));
}

double column_error(const Basis& rows, const Basis& columns, const Kernel& kernel, int count,
                    const std::function<Vectors(const Vectors&)>& times) {
  if (count < 1) throw InputError("the error needs at least one sampled column");
  const auto picks = even_picks(columns, count);
  const double diagonal = kernel_scale(columns, kernel);
  const double unit = diagonal > 0 ? diagonal : 1;
  const ClusterTree& tree = columns.samplets().tree();
  // Columns are dense, so they are formed a few at a time to limit the memory.
  constexpr std::size_t batch = 16;
  std::array<double, 2> squares{};
  for (std::size_t first = 0; first < picks.size(); first += batch) {
    const auto some = std::span(picks).subspan(first, std::min(batch, picks.size() - first));
    const SampledPoints sample = sampled_points(columns, some);
    // A rough kernel would notice if a point met a copy of itself that has been mapped and back.
    const Vectors exact = rows.transform(
        rows == columns
            ? tree.to_input_order(kernel_columns(
                  kernel_on_tree(rows, kernel), tree.points(),
                  RowFetch(tree.comm(), tree.points().rows(), some).fetch(tree.points())))
            : columns_at(rows, kernel, sample.sites));
    const Vectors found = times(columns.transform(sample.units));
    for (std::size_t k = 0; k < exact.values.size(); ++k) {
      squares[0] += std::pow((found.values[k] - exact.values[k]) / unit, 2);
      squares[1] += std::pow(exact.values[k] / unit, 2);
    }
  }
  all_reduce(rows.comm(), std::span(squares), MPI_SUM);
  // Where all sampled values underflow, the error is measured against the kernel's diagonal.
  return std::sqrt(squares[0] / (squares[1] > 0 ? squares[1] : 1));
}

}  // namespace samplet::detail
