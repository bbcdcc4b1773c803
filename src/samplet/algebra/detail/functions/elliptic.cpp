#include "samplet/algebra/detail/functions/elliptic.hpp"

#include <boost/math/special_functions/ellint_rf.hpp>
#include <boost/math/special_functions/jacobi_elliptic.hpp>
#include <cmath>

namespace samplet::detail {

Elliptic::Elliptic(double complement)
    : complement_(complement),
      modulus_(std::sqrt(1 - complement_ * complement_)),
      quarter_period_(boost::math::ellint_rf(0.0L, complement_ * complement_, 1.0L)) {}

Elliptic::Values Elliptic::at(double fraction) const {
  long double cn = 0;
  long double inexact_dn = 0;
  const long double sn =
      boost::math::jacobi_elliptic(modulus_, fraction * quarter_period_, &cn, &inexact_dn);
  // Boost's formula for dn is 0 / 0 at K, so dn is computed from sn and cn.
  return {static_cast<double>(sn), static_cast<double>(cn),
          static_cast<double>(std::hypot(cn, complement_ * sn))};
}

std::vector<double> zolotarev_points(int count, double lower) {
  const Elliptic elliptic(std::sqrt(lower));
  std::vector<double> points(count);
  for (int i = 0; i < (count + 1) / 2; ++i) {
    const double dn = elliptic.at((i + 0.5) / count).dn;
    points[count - 1 - i] = dn * dn;
    points[i] = lower / (dn * dn);
  }
  return points;
}

}  // namespace samplet::detail
