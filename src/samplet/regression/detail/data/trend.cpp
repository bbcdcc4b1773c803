#include "samplet/regression/detail/data/trend.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/detail/columns.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

[[noreturn]] void throw_collinear(const std::vector<std::string>& names, int term,
                                  const std::vector<double>& shares) {
  std::string others;
  for (int j = 0; j < term; ++j) {
    if (shares[j] > 1e-6) others += (others.empty() ? "" : ", ") + names[j];
  }
  if (others.empty()) others = term > 0 ? names[0] : "zero";
  throw InputError(fmt::format(
      "the terms of the mean are collinear at the data: {} follows from {}; leave it out",
      names[term], others));
}

}  // namespace

TrendTerms::TrendTerms(MPI_Comm comm, Trend trend, const Points& points, const Vectors& covariates,
                       const std::vector<std::string>& covariate_names)
    : constant_(trend != Trend::known),
      slopes_(trend == Trend::linear ? points.columns : 0),
      covariates_(covariates.columns) {
  std::vector<std::string> names;
  if (constant_) names.emplace_back("the constant");
  for (int axis = 0; axis < slopes_; ++axis) names.push_back(fmt::format("axis {}", axis + 1));
  for (int c = 0; c < covariates_; ++c) {
    names.push_back(c < std::ssize(covariate_names) ? fmt::format("'{}'", covariate_names[c])
                                                    : fmt::format("covariate {}", c + 1));
  }
  const int terms = static_cast<int>(names.size());
  const auto total = static_cast<double>(global_sum(comm, points.rows()));
  if (total < terms) {
    throw InputError(
        fmt::format("the mean has {} terms, but there are only {} points", terms, total));
  }
  offsets_.assign(terms, 0);
  // Differences from one of the rows are exact for a constant column, and for a large offset.
  const Vectors first = shared_rows(comm, centred_terms(points, covariates), {0});
  if (constant_) std::copy_n(first.row(0) + 1, terms - 1, offsets_.begin() + 1);

  const Vectors plain = centred_terms(points, covariates);
  Orthogonalised found = orthogonalise(comm, plain);
  mixing_ = std::move(found.mixing);
  const int j = found.independent;
  if (j == terms) return;
  const std::vector<double> squares = column_dots(comm, plain, plain);
  std::vector<double> shares(j);
  for (int i = 0; i < j; ++i)
    shares[i] = std::abs(mixing_(i, j)) * std::sqrt(squares[i] / squares[j]);
  throw_collinear(names, j, shares);
}

Vectors TrendTerms::centred_terms(const Points& points, const Vectors& covariates) const {
  const std::int64_t rows = points.rows();
  if (covariates.columns != covariates_ || (covariates_ > 0 && covariates.rows() != rows)) {
    throw InputError(fmt::format("the mean needs {} covariates at every site", covariates_));
  }
  if (!std::ranges::all_of(covariates.values, [](double x) { return std::isfinite(x); })) {
    throw InputError("a covariate is not finite");
  }
  Vectors terms(rows, static_cast<int>(offsets_.size()));
  for (std::int64_t i = 0; i < rows; ++i) {
    double* next = terms.row(i);
    if (constant_) *next++ = 1;
    std::copy_n(covariates.row(i), covariates_, std::copy_n(points.row(i), slopes_, next));
    for (int j = 0; j < terms.columns; ++j) terms(i, j) -= offsets_[j];
  }
  return terms;
}

Vectors TrendTerms::at(const Points& points, const Vectors& covariates) const {
  Vectors terms(points.rows(), count());
  add_product(terms, centred_terms(points, covariates), mixing_);
  return terms;
}

std::vector<double> TrendTerms::plain_coefficients(const Vectors& coefficients) const {
  Vectors plain(count(), 1);
  add_product(plain, mixing_, coefficients);
  for (int j = 1; j < count(); ++j) plain(0) -= offsets_[j] * plain(j);
  return plain.values;
}

std::vector<double> TrendTerms::plain_errors(const Vectors& covariance) const {
  Vectors change(count(), count());
  for (int j = 0; j < count(); ++j) {
    Vectors unit(count(), 1);
    unit(j) = 1;
    const std::vector<double> column = plain_coefficients(unit);
    for (int i = 0; i < count(); ++i) change(i, j) = column[i];
  }
  std::vector<double> errors(count());
  for (int i = 0; i < count(); ++i)
    errors[i] = std::sqrt(quadratic_form(covariance, change.row(i)));
  return errors;
}

std::vector<std::string> TrendTerms::names(const std::vector<std::string>& axes,
                                           const std::vector<std::string>& covariates) const {
  std::vector<std::string> all;
  if (constant_) all.emplace_back("constant");
  for (int a = 0; a < slopes_; ++a)
    all.push_back(a < std::ssize(axes) ? axes[a] : fmt::format("axis {}", a + 1));
  for (int c = 0; c < covariates_; ++c)
    all.push_back(c < std::ssize(covariates) ? covariates[c] : fmt::format("covariate {}", c + 1));
  return all;
}

}  // namespace samplet::detail
