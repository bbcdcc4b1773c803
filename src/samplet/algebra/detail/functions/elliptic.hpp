#pragma once

#include <vector>

namespace samplet::detail {

/// Jacobi's elliptic functions for the modulus k = sqrt(1 - complement^2). Given by its complement,
/// the modulus may be very close to 1.
class Elliptic {
 public:
  struct Values {
    double sn, cn, dn;
  };

  explicit Elliptic(double complement);

  double modulus() const { return static_cast<double>(modulus_); }
  /// Returns K, the complete elliptic integral of the first kind.
  double quarter_period() const { return static_cast<double>(quarter_period_); }
  /// Evaluates the functions at `fraction` times K.
  Values at(double fraction) const;

 private:
  long double complement_;
  long double modulus_;
  long double quarter_period_;
};

/// Returns ascending interpolation points in [lower, 1] for a function with a branch cut along the
/// negative axis. They play the part of Chebyshev points, but are evenly spaced in log x, and
/// denser at both ends.
std::vector<double> zolotarev_points(int count, double lower);

}  // namespace samplet::detail
