#include <cmath>

#include "samplet/kernels/detail/spline_grid.hpp"
#include "samplet/kernels/summand.hpp"
#include "samplet/support/error.hpp"

namespace samplet {

using namespace detail;

LocalDeviation::LocalDeviation(const Metric& to_grid, const Origin& origin,
                               std::vector<std::int64_t> shape, std::vector<double> coefficients)
    : to_grid_(to_grid), origin_(origin), shape_(std::move(shape)) {
  const auto is_finite = [](const Origin& row) {
    return std::ranges::all_of(row, [](double x) { return std::isfinite(x); });
  };
  double nodes = 1;
  for (const std::int64_t side : shape_) nodes *= side > 0 ? static_cast<double>(side) : NAN;
  if (shape_.size() > max_dimension || nodes != static_cast<double>(coefficients.size()) ||
      !is_finite(origin) || !std::ranges::all_of(to_grid, is_finite) ||
      !std::ranges::all_of(coefficients, [](double x) { return x > 0 && std::isfinite(x); })) {
    throw InputError("a local variance needs a finite grid, and a positive number for each node");
  }
  coefficients_ = std::make_shared<const std::vector<double>>(std::move(coefficients));
}

std::span<const double> LocalDeviation::coefficients() const {
  return coefficients_ ? std::span<const double>(*coefficients_) : std::span<const double>();
}

std::vector<double> LocalDeviation::at(const Points& points) const {
  if (points.columns > max_dimension) throw InputError("points have 1 to 4 columns");
  if (!std::ranges::all_of(points.values, [](double x) { return std::isfinite(x); }))
    throw InputError("a coordinate is not finite");
  std::vector<double> factors(points.rows(), 1);
  const SplineGrid grid{{to_grid_, origin_, {}}, shape_};
  for (std::int64_t i = 0; i < points.rows() && coefficients_; ++i)
    factors[i] = grid.value(coefficients_->data(), padded_row(points, i));
  return factors;
}

bool LocalDeviation::operator==(const LocalDeviation& other) const {
  return to_grid_ == other.to_grid_ && origin_ == other.origin_ && shape_ == other.shape_ &&
         std::ranges::equal(coefficients(), other.coefficients());
}

}  // namespace samplet
