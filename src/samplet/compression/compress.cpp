#include "samplet/compression/compress.hpp"

#include <fmt/format.h>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/assembly.hpp"
#include "samplet/compression/detail/forecast.hpp"
#include "samplet/compression/detail/matrix_vector.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/compression/detail/sums/direct_sum.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/error.hpp"

namespace samplet {
namespace {

using namespace detail;

double largest_diagonal(const ClusterTree& tree, const Kernel& kernel) {
  double largest = 0;
  for (std::int64_t i = 0; i < tree.points().rows(); ++i) {
    const std::span<const double> x(tree.points().row(i), tree.dimension());
    largest = std::max(largest, std::abs(kernel(x, x)));
  }
  return global_max(tree.comm(), largest);
}

/// Returns the squared norms of the error and of the exact values, on this rank's part of some
/// columns. `picks` are positions in tree order.
std::array<double, 2> squared_column_norms(const Matrix& matrix, const Kernel& kernel,
                                           std::span<const std::int64_t> picks, double unit) {
  const Basis& basis = matrix.basis();
  const ClusterTree& tree = basis.samplets().tree();
  const int count = static_cast<int>(picks.size());
  Vectors units(tree.points().rows(), count);
  for (int j = 0; j < count; ++j) {
    const std::int64_t i = picks[j] - tree.shape().first_point(tree.rank());
    if (i >= 0 && i < units.rows()) units(i, j) = 1;
  }
  const Points sites = RowFetch(tree.comm(), tree.points().rows(), picks).fetch(tree.points());
  const Vectors exact =
      basis.transform(tree.to_input_order(kernel_columns(kernel, tree.points(), sites)));
  const Vectors found = matrix_times(matrix, basis.transform(tree.to_input_order(units)));
  std::array<double, 2> squares{};
  for (std::size_t k = 0; k < exact.values.size(); ++k) {
    squares[0] += std::pow((found.values[k] - exact.values[k]) / unit, 2);
    squares[1] += std::pow(exact.values[k] / unit, 2);
  }
  return squares;
}

}  // namespace

Matrix compress(const Basis& basis, const Kernel& kernel, const CompressionOptions& options) {
  return collectively(basis.comm(), [&] {
    if (!(options.threshold >= 0) || !std::isfinite(options.threshold)) {
      throw InputError(
          fmt::format("the threshold must be finite and at least 0, not {}", options.threshold));
    }
    require_index_range(basis.size(), "points");
    const int moments = basis.vanishing_moments();
    // An entry between far samplets has the order 2 * moments in their size over their distance.
    // The default degree is a heuristic that keeps the interpolation's order close to that.
    const int degree =
        options.interpolation_degree.value_or(std::max(2 * moments - 2, moments + 2));
    const double scale =
        options.scale ? *options.scale : largest_diagonal(basis.samplets().tree(), kernel);
    if (!std::isfinite(scale)) throw InputError("the kernel's value at distance 0 is not finite");
    return assemble(basis, kernel, options.eta, degree, options.threshold * std::abs(scale));
  });
}

double compression_error(const Matrix& matrix, const Kernel& kernel, int columns) {
  MPI_Comm comm = matrix.basis().comm();
  return collectively(comm, [&] {
    if (columns < 1) throw InputError("the error needs at least one sampled column");
    // One column from each equal part of the tree order covers the domain evenly.
    const auto picks = stratified_sample(matrix.size(), columns, Random(0, "compression error"));
    const auto count = std::ssize(picks);
    const double diagonal = largest_diagonal(matrix.basis().samplets().tree(), kernel);
    // Columns are dense, so they are formed a few at a time to limit the memory.
    constexpr std::int64_t batch = 16;
    std::array<double, 2> squares{};
    for (std::int64_t first = 0; first < count; first += batch) {
      const auto part = squared_column_norms(
          matrix, kernel, std::span(picks).subspan(first, std::min(batch, count - first)),
          diagonal > 0 ? diagonal : 1);
      squares = {squares[0] + part[0], squares[1] + part[1]};
    }
    all_reduce(comm, std::span(squares), MPI_SUM);
    return squares[0] == 0 ? 0 : std::sqrt(squares[0] / squares[1]);
  });
}

double forecast_nonzeros(std::int64_t points, int dimension, const BasisOptions& basis,
                         const CompressionOptions& options) {
  return detail::forecast_nonzeros(points, dimension, basis.vanishing_moments, options.eta,
                                   options.threshold);
}

// The sample's tree is like the top of the whole tree, but its entries are smaller by the ratio of
// the points. Shrunk to the density of all points, it is like the bottom of the tree. The model
// extends that second count to all levels that the first does not cover.
MatrixForecast forecast_matrix(MPI_Comm comm, const Points& sample, std::int64_t points,
                               const Kernel& kernel, const BasisOptions& basis,
                               const CompressionOptions& options) {
  return collectively(comm, [&] {
    // Small leaves let the tree reach the scale on which a surface is flat.
    const ClusterTree tree(comm, sample, 12);
    const std::int64_t count = tree.shape().points();
    if (points < count) throw InputError("the sample is larger than the number of points");
    const double filled = filled_dimension(tree);
    const double ratio = static_cast<double>(count) / static_cast<double>(points);
    const double width = std::pow(ratio, 1 / filled);
    Points shrunk = sample;
    const Box& box = tree.box(root_cluster);
    for (std::int64_t i = 0; i < shrunk.rows(); ++i) {
      for (int axis = 0; axis < shrunk.columns; ++axis)
        shrunk(i, axis) += (width - 1) * box.centred(shrunk(i, axis), axis);
    }
    const auto counted = [&](const Points& on, double threshold) {
      CompressionOptions changed = options;
      changed.threshold = threshold;
      return static_cast<double>(compress(Basis(comm, on, basis), kernel, changed).nonzeros());
    };
    const auto modelled = [&](std::int64_t n, double threshold) {
      return modelled_nonzeros(plan_numbering(n, sample.columns, basis.vanishing_moments, 1),
                               filled, basis.vanishing_moments, options.eta, threshold);
    };
    const double threshold = options.threshold;
    const double top = counted(sample, threshold * ratio);
    const double bottom = threshold == 0 ? top : counted(shrunk, threshold);
    const double rest = modelled(points, threshold) - modelled(count, threshold * ratio);
    const double total = top + std::max(rest, 0.0) * bottom / modelled(count, threshold / width);
    const auto n = static_cast<double>(points);
    return MatrixForecast{std::clamp(total, n, n * n), filled};
  });
}

void require_indexable(double forecast_per_rank) {
  const double entries = std::min(forecast_per_rank, 9e18);  // The cast would overflow at 2^63.
  require_index_range(static_cast<std::int64_t>(entries), "matrix entries forecast for one rank");
}

}  // namespace samplet
