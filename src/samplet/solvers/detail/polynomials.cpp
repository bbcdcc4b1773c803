#include "samplet/solvers/detail/polynomials.hpp"

#include <fmt/format.h>

#include <numeric>

#include "samplet/kernels/detail/kernel_facts.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

Polynomials::Polynomials(MPI_Comm comm, const Points& points, int degree) : exponents_(1) {
  // A term of the next degree raises the last axis that a term has, or a later one.
  for (std::size_t t = 0; t < exponents_.size(); ++t) {
    const std::array<int, max_dimension> term = exponents_[t];
    if (std::accumulate(term.begin(), term.end(), 0) == degree) break;
    int last = points.columns - 1;
    while (last > 0 && term[last] == 0) --last;
    for (int axis = last; axis < points.columns; ++axis) ++exponents_.emplace_back(term)[axis];
  }
  const Box box = bounding_box(comm, points);
  for (int axis = 0; axis < points.columns; ++axis)
    origin_.push_back(box.lower[axis] + box.side(axis) / 2);
  Orthogonalised found = orthogonalise(comm, monomials(points));
  if (found.independent < std::ssize(exponents_)) {
    throw InputError(fmt::format(
        "the points do not determine a polynomial of degree {}: they are too few, or lie on a "
        "line, a plane or another such surface. Lower the degree, or leave out a coordinate",
        degree));
  }
  mixing_ = std::move(found.mixing);
}

Vectors Polynomials::monomials(const Points& points) const {
  Vectors values(points.rows(), static_cast<int>(exponents_.size()));
  for (std::int64_t i = 0; i < values.rows(); ++i) {
    for (int t = 0; t < values.columns; ++t) {
      double product = 1;
      for (int axis = 0; axis < points.columns; ++axis) {
        for (int k = 0; k < exponents_[t][axis]; ++k) product *= points(i, axis) - origin_[axis];
      }
      values(i, t) = product;
    }
  }
  return values;
}

Vectors Polynomials::at(const Points& points) const {
  Vectors values(points.rows(), mixing_.columns);
  add_product(values, monomials(points), mixing_);
  return values;
}

Vectors Polynomials::monomial_coefficients(const Vectors& coefficients) const {
  Vectors plain(mixing_.columns, coefficients.columns);
  add_product(plain, mixing_, coefficients);
  return plain;
}

Kernel Polynomials::kernel() const {
  const auto function = [all = *this](const PointBlock& x, const PointBlock& y, double* out) {
    const auto values_at = [&](const PointBlock& block) {
      Points points(block.count, block.dimension);
      for (int i = 0; i < block.count; ++i) {
        for (int axis = 0; axis < block.dimension; ++axis) points(i, axis) = block(i, axis);
      }
      return all.at(points);
    };
    const Vectors a = values_at(x);
    const Vectors b = values_at(y);
    for (int i = 0; i < x.count; ++i) {
      for (int j = 0; j < y.count; ++j)
        *out++ = std::inner_product(a.row(i), a.row(i + 1), b.row(j), 0.0);
    }
  };
  return with_facts(function, {.is_symmetric = true, .is_confined = true, .may_grow = true});
}

}  // namespace samplet::detail
