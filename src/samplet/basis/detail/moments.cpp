#include "samplet/basis/detail/moments.hpp"

#include <numeric>

#include "samplet/basis/detail/numbering.hpp"

namespace samplet::detail {
namespace {

double radius(const Box& box) { return box.side(box.longest_axis()) / 2; }
/// A box without extent gets the scale 0. The limit keeps the reciprocal from overflowing.
double inverse_radius(const Box& box) { return radius(box) > 1e-300 ? 1 / radius(box) : 0; }

/// Applies the Householder reflection a -= v (v' a), where v is zero above row `top` and |v|^2 = 2.
void reflect(const std::vector<double>& v, int top, double* a, int columns,
             std::vector<double>& scratch) {
  const int rows = static_cast<int>(v.size());
  scratch.assign(columns, 0.0);
  for (int i = top; i < rows; ++i) {
    for (int j = 0; j < columns; ++j) scratch[j] += v[i] * a[i * columns + j];
  }
  for (int i = top; i < rows; ++i) {
    for (int j = 0; j < columns; ++j) a[i * columns + j] -= v[i] * scratch[j];
  }
}

}  // namespace

Moments::Moments(int dimension, int count) : dimension_(dimension) {
  while (polynomial_count(dimension, degree_) < count) ++degree_;
  exponents_ = monomials(dimension, degree_);
  for (int axis = 0; axis < dimension; ++axis) {
    for (Exponents lower : exponents_) {
      const bool exists = lower[axis]-- > 0;
      lowered_[axis].push_back(
          exists ? static_cast<int>(std::ranges::find(exponents_, lower) - exponents_.begin())
                 : -1);
    }
  }
}

void Moments::of_points(const double* points, int rows, const Box& box, double* moments) const {
  const double scale = inverse_radius(box);
  for (int i = 0; i < rows; ++i, points += dimension_, moments += count()) {
    moments[0] = 1;
    for (int k = 1; k < count(); ++k) {
      int axis = 0;
      while (lowered_[axis][k] < 0) ++axis;
      moments[k] = moments[lowered_[axis][k]] * box.centred(points[axis], axis) * scale;
    }
  }
}

void Moments::translate(const double* child_moments, int rows, const Box& child, const Box& parent,
                        double* moments) const {
  // The parent's coordinate is ratio * u + offset, with u the child's.
  const double ratio = radius(child) * inverse_radius(parent);
  std::vector<double> powers(degree_ + 1, 1.0);
  for (int k = 1; k <= degree_; ++k) powers[k] = powers[k - 1] * ratio;
  for (int k = 0; k < count(); ++k) {
    const double factor = powers[std::accumulate(exponents_[k].begin(), exponents_[k].end(), 0)];
    for (int i = 0; i < rows; ++i)
      moments[i * count() + k] = factor * child_moments[i * count() + k];
  }
  for (int axis = 0; axis < dimension_; ++axis) {
    const double offset =
        (parent.centred(child.lower[axis], axis) + child.side(axis) / 2) * inverse_radius(parent);
    // Pascal's triangle, a row at a time, gives the binomial expansion.
    for (int step = 1; step <= degree_; ++step) {
      for (int k = count() - 1; k > 0; --k) {
        if (exponents_[k][axis] < step) continue;
        for (int i = 0; i < rows; ++i) {
          moments[i * count() + k] += offset * moments[i * count() + lowered_[axis][k]];
        }
      }
    }
  }
}

// This Householder QR skips linearly dependent columns, which LAPACK's cannot do without reordering
// the degrees. On lines, planes and lattices, rounding errors would otherwise choose the samplets.
std::vector<double> Moments::triangularise(double* moments, int rows) const {
  const int columns = count();
  std::vector<double> q(static_cast<std::size_t>(rows) * rows);
  for (int i = 0; i < rows; ++i) q[i * rows + i] = 1;
  std::vector<double> v(rows);
  std::vector<double> scratch;
  double negligible = 0;
  for (int column = 0, top = 0; column < columns && top < rows - 1; ++column) {
    double square = 0;
    for (int i = top; i < rows; ++i) {
      v[i] = moments[i * columns + column];
      square += v[i] * v[i];
    }
    const double norm = std::sqrt(square);
    // The monomials are scaled to at most 1, so the constant's column sets the size of rounding
    // errors. A column within some hundreds of those counts as dependent.
    if (column == 0) negligible = 1e-13 * norm;
    if (norm <= negligible) continue;
    const double scale = 1 / std::sqrt(norm * (norm + std::abs(v[top])));
    v[top] += std::copysign(norm, v[top]);
    for (int i = top; i < rows; ++i) v[i] *= scale;
    reflect(v, top, moments, columns, scratch);
    reflect(v, top, q.data(), rows, scratch);
    ++top;
  }
  for (int i = 0; i < rows; ++i) {
    for (int j = 0; j < i; ++j) std::swap(q[i * rows + j], q[j * rows + i]);
  }
  return q;
}

}  // namespace samplet::detail
