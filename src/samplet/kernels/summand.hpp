#pragma once

// One kernel of a sum: a covariance function, the values of its parameters, and further factors.
// All calls are local.

#include <array>
#include <cstdint>
#include <memory>
#include <span>

#include "samplet/kernels/covariance_function.hpp"

namespace samplet {

/// Which of the points' columns a summand looks at. A time is the last column.
enum class Dependence { no_time, space_and_time, space, time };

/// The name in configurations and result files. Both of the first two are "all".
const char* name_of(Dependence dependence);
/// This takes "all" for space and time.
std::optional<Dependence> dependence_named(std::string_view name);

/// A smooth factor on a standard deviation. It is a quadratic spline on a grid, and is constant
/// beyond that. Copies share their data.
class LocalDeviation {
 public:
  using Origin = std::array<double, max_dimension>;

  /// This one is 1 everywhere, until a fit estimates it.
  LocalDeviation() = default;
  /// The node (i, j, ...) lies where `to_grid` times (x - origin) is that. `coefficients` has a
  /// positive number for each node, with the last index running fastest. Throws InputError if these
  /// do not agree.
  LocalDeviation(const Metric& to_grid, const Origin& origin, std::vector<std::int64_t> shape,
                 std::vector<double> coefficients);

  bool is_unknown() const { return !coefficients_; }
  const Metric& to_grid() const { return to_grid_; }
  const Origin& origin() const { return origin_; }
  const std::vector<std::int64_t>& shape() const { return shape_; }
  std::span<const double> coefficients() const;

  /// Returns the factor at each point. With lonlat, the points are Cartesian.
  std::vector<double> at(const Points& points) const;

  bool operator==(const LocalDeviation& other) const;

 private:
  Metric to_grid_{};
  Origin origin_{};
  std::vector<std::int64_t> shape_;
  std::shared_ptr<const std::vector<double>> coefficients_;
};

/// Replaces each distance, in length scales, by the correlation there.
using RadialFunction = std::function<void(std::span<double> distances)>;

/// The names of the built-in families, such as "matern" and "spherical".
std::vector<std::string> family_names();

/// A family, a formula and a function of the distance have the parameters `variance`,
/// `length_scale` and `angle`, which start as 1, 1 and 0. Errors are InputErrors.
class Summand {
 public:
  Summand(const Covariance& covariance);
  explicit Summand(std::shared_ptr<const CovarianceFunction> function);
  static Summand of_family(std::string_view name);
  /// The formula is of r, such as "exp(-r) * (1 + r)".
  static Summand of_formula(const std::string& formula);
  /// The function is tabulated at once. It is called again, from any thread, only at distances
  /// where the table would be off by over 2e-12 of its size.
  static Summand of_distance(RadialFunction function, std::string name = "radial");

  Summand& set(std::string_view name, double value) { return set(name, std::vector{value}); }
  Summand& set(std::string_view name, std::vector<double> values);
  Summand& set(std::string_view name, std::initializer_list<double> values) {
    return set(name, std::vector(values));
  }
  /// Multiplies a parameter, if the summand has it.
  Summand& scale(std::string_view name, double factor);
  /// Makes a fit vary a parameter, with its value as the start.
  Summand& set_fitted(std::string_view name, bool fitted = true);
  /// A function of the distance gains a `time_scale` of 1 if it depends on the time, and loses its
  /// lengths and angles if it depends on nothing else. Any other gets only the columns named.
  Summand& set_dependence(Dependence dependence);
  /// Multiplies by exp(-2 sin^2(pi t / period) / period_scale^2), for the lag t in the time or in
  /// the only coordinate. Both become parameters.
  Summand& set_period(double period, double period_scale = 1);
  /// Multiplies by s(x) s(y), for this factor s.
  Summand& set_local(std::optional<LocalDeviation> factor = LocalDeviation());

  const CovarianceFunction& function() const { return *function_; }
  std::string family() const { return function_->name(); }
  /// These are empty unless the summand was made from one.
  std::string formula() const;
  RadialFunction radial_function() const;
  const KernelParameters& parameters() const { return parameters_; }
  Dependence dependence() const { return dependence_; }
  bool has_time() const { return dependence_ != Dependence::no_time; }
  bool has_period() const { return has_period_; }
  const std::optional<LocalDeviation>& local() const { return local_; }
  /// Whether it is a function of the distance, apart from its factors.
  bool is_radial() const;
  /// The degree of the polynomial that a radial basis function needs, and -1 for anything else.
  int least_polynomial_degree() const;

  /// Throws for a parameter out of range. The kernel throws when it is evaluated, if it does not
  /// suit the points' dimension.
  Kernel kernel() const;
  /// Throws unless it suits points with this many columns.
  void validate(int dimension, bool allow_unknown = false) const;
  /// Returns the same as a Covariance, if one can say all of it.
  std::optional<Covariance> covariance() const;
  /// Such as "exponential, variance 2, length_scale 0.1".
  std::string describe() const;

  bool operator==(const Summand&) const = default;

 private:
  std::shared_ptr<const CovarianceFunction> function_;
  KernelParameters parameters_;
  Dependence dependence_ = Dependence::no_time;
  bool has_period_ = false;
  std::optional<LocalDeviation> local_;
};

}  // namespace samplet
