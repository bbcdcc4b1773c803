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
  /// K, the complete integral of the first kind.
  double quarter_period() const { return static_cast<double>(quarter_period_); }
  /// At `fraction` times K.
  Values at(double fraction) const;

 private:
  long double complement_;
  long double modulus_;
  long double quarter_period_;
};

/// Ascending points in [lower, 1] that are to a function with a cut along the negative axis what
/// Chebyshev points are to an entire one: evenly spaced in log x, and denser at both ends.
std::vector<double> zolotarev_points(int count, double lower);

}  // namespace samplet::detail
