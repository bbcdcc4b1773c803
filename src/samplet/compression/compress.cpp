#include "samplet/compression/compress.hpp"

#include <fmt/format.h>

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/compression/detail/assembly.hpp"
#include "samplet/compression/detail/entrywise.hpp"
#include "samplet/compression/detail/forecast.hpp"
#include "samplet/compression/detail/formula.hpp"
#include "samplet/compression/detail/kernel_samples.hpp"
#include "samplet/compression/detail/matrix_vector.hpp"
#include "samplet/compression/detail/storage.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

using namespace detail;

Matrix compress(const Basis& basis, const Kernel& kernel, const CompressionOptions& options) {
  return collectively(basis.comm(), [&] {
    const double threshold = absolute_threshold(basis, kernel, options);
    require_index_range(basis.size(), "points");
    require_symmetric_kernel(basis, kernel);
    const int degree = options.interpolation_degree.value_or(default_degree(basis, basis));
    std::optional<Matrix> sum;
    for (const RoundPart& part : round_parts(basis, kernel)) {
      const Matrix term = assemble(basis, part, options.eta, degree, threshold);
      sum = sum ? sum_on_union(*sum, term) : term;
    }
    return with_formula(*sum, kernel_formula(basis, basis, kernel, options));
  });
}

double compression_error(const Matrix& matrix, const Kernel& kernel, int columns) {
  return collectively(matrix.basis().comm(), [&] {
    return column_error(matrix.basis(), matrix.basis(), kernel, columns,
                        [&](const Vectors& x) { return matrix_times(matrix, x); });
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
    const Metric metric = roundest_map({kernel}, sample.columns);
    const auto counted = [&](const Points& on, double threshold) {
      CompressionOptions changed = options;
      changed.threshold = threshold;
      return static_cast<double>(
          compress(Basis(comm, on, basis, metric), kernel, changed).nonzeros());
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
