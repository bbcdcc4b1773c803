#include "samplet/basis/basis.hpp"

#include "samplet/basis/detail/samplets.hpp"
#include "samplet/basis/detail/transform_matrix.hpp"
#include "samplet/geometry/detail/parent_exchange.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/small_gemm.hpp"

namespace samplet {
namespace {

using namespace detail;

/// Goes up the tree. Each cluster applies Q' to its inputs, keeps the samplets' coefficients, and
/// hands those of its scaling functions to its parent.
Vectors forward(const Samplets& samplets, const Vectors& values) {
  const ClusterTree& tree = samplets.tree();
  const Numbering& numbering = samplets.numbering();
  const int width = values.columns;
  const std::int64_t first_row = samplets.first_row();
  Vectors coefficients(samplets.end_row() - first_row, width);
  std::vector<double> below = tree.to_tree_order(values).values;
  for (int level = tree.shape().depth(); level >= 0; --level) {
    const ClusterRange range = tree.owned(level);
    const int scaling = numbering.scaling(first_cluster(level));
    std::vector<double> current(range.size() * scaling * width);
    for_each_cluster(range, [&](Cluster c) {
      const int n = numbering.functions(c);
      const double* q = samplets.two_scale(c).data();
      const std::int64_t start =
          tree.shape().is_leaf(c) ? tree.local_begin(c) : (c - range.first) * n;
      const double* inputs = below.data() + start * width;
      small_gemm(scaling, width, n, transposed(q, n), inputs, width,
                 current.data() + (c - range.first) * scaling * width, width);
      small_gemm(n - scaling, width, n, transposed(q + scaling, n), inputs, width,
                 coefficients.row(numbering.first_row(c) - first_row), width);
    });
    if (level > 0) below = send_up(tree, level, std::move(current), std::int64_t{scaling} * width);
  }
  return coefficients;
}

/// Goes down the tree. Each cluster applies Q to its parent's scaling coefficients and its own.
Vectors backward(const Samplets& samplets, const Vectors& coefficients) {
  const ClusterTree& tree = samplets.tree();
  const Numbering& numbering = samplets.numbering();
  const int width = coefficients.columns;
  const std::int64_t first_row = samplets.first_row();
  std::vector<double> above;
  for (int level = 0; level <= tree.shape().depth(); ++level) {
    const ClusterRange range = tree.owned(level);
    const bool leaves = level == tree.shape().depth();
    const int scaling = numbering.scaling(first_cluster(level));
    if (level > 0) above = send_down(tree, level, std::move(above), std::int64_t{scaling} * width);
    std::vector<double> current(
        width * (leaves ? tree.points().rows() : range.size() * numbering.functions(root_cluster)));
    for_each_cluster(range, [&](Cluster c) {
      const int n = numbering.functions(c);
      const double* q = samplets.two_scale(c).data();
      double* outputs =
          current.data() + width * (leaves ? tree.local_begin(c) : (c - range.first) * n);
      small_gemm(n, width, scaling, by_rows(q, n),
                 above.data() + (c - range.first) * scaling * width, width, outputs, width);
      small_gemm(n, width, n - scaling, by_rows(q + scaling, n),
                 coefficients.row(numbering.first_row(c) - first_row), width, outputs, width,
                 Update::add);
    });
    above = std::move(current);
  }
  return tree.to_input_order(Vectors(std::move(above), width));
}

}  // namespace

Basis::Basis(MPI_Comm comm, const Points& points, const BasisOptions& options)
    : Basis(comm, points, options, euclidean_metric) {}

Basis::Basis(MPI_Comm comm, const Points& points, const BasisOptions& options, const Metric& metric)
    : samplets_(collectively(comm, [&] {
        return std::make_shared<const Samplets>(comm, points, options.vanishing_moments, metric);
      })) {}

MPI_Comm Basis::comm() const { return samplets_->tree().comm(); }
std::int64_t Basis::size() const { return samplets_->tree().shape().points(); }
int Basis::dimension() const { return samplets_->tree().dimension(); }
int Basis::vanishing_moments() const { return samplets_->vanishing_moments(); }
const Metric& Basis::metric() const { return samplets_->coordinates().linear; }
std::int64_t Basis::first_row() const { return samplets_->first_row(); }
std::int64_t Basis::local_rows() const { return samplets_->end_row() - first_row(); }

Vectors Basis::transform(const Vectors& values) const {
  return collectively(comm(), [&] { return forward(*samplets_, values); });
}

Vectors Basis::inverse_transform(const Vectors& coefficients) const {
  return collectively(comm(), [&] {
    samplets_->require_coefficients(coefficients);
    return backward(*samplets_, coefficients);
  });
}

CsrRows Basis::transform_matrix() const { return detail::transform_matrix(*this); }

Basis::Supports Basis::supports() const {
  Supports result{{}, Points(local_rows(), dimension()), Points(local_rows(), dimension())};
  const AffineMap to_input = samplets_->coordinates().inverse();
  for (const Cluster c : samplets_->row_clusters()) {
    Box box = to_input(samplets_->tree().box(c));
    // Mapping there and back rounds, and must not leave a point outside.
    for (int axis = 0; axis < dimension() && !to_input.is_identity(); ++axis) {
      const double margin = 1e-12 * std::max(std::abs(box.lower[axis]), std::abs(box.upper[axis]));
      box.lower[axis] -= margin;
      box.upper[axis] += margin;
    }
    for (int k = 0; k < samplets_->numbering().rows(c); ++k) {
      const std::int64_t row = std::ssize(result.levels);
      std::copy_n(box.lower.begin(), dimension(), result.lower.row(row));
      std::copy_n(box.upper.begin(), dimension(), result.upper.row(row));
      result.levels.push_back(level_of(c));
    }
  }
  return result;
}

double Basis::tree_seconds() const { return samplets_->tree_seconds(); }

}  // namespace samplet
