#pragma once

#include "common/cases.hpp"
#include "samplet/support/log.hpp"

namespace oracle {

inline double relative(const Dense& found, const Dense& exact) {
  return frobenius_norm(sum(found, exact, -1)) / frobenius_norm(exact);
}

/// Returns T_rows' a T_columns, which is the matrix as it acts on values per point.
template <class AnyMatrix>
Dense on_points(const AnyMatrix& a, std::int64_t columns) {
  return gathered(apply(a, local_share(identity(static_cast<int>(columns)))));
}

/// Collects the library's warnings while it lives.
struct Warnings {
  Warnings() {
    samplet::set_log({.warning = [this](std::string_view message) { text += message; }});
  }
  ~Warnings() { samplet::set_log({}); }
  Warnings(const Warnings&) = delete;
  Warnings& operator=(const Warnings&) = delete;

  std::string text;
};

/// Most points lie in a tight cluster, and a few are spread far around it.
inline Dense clustered_points(int count, int dimension) {
  Dense points = random_dense(count, dimension, 7);
  for (int i = 0; i < count; ++i) {
    for (int axis = 0; axis < dimension; ++axis) points(i, axis) *= i % 25 == 0 ? 1 : 0.03;
  }
  return points;
}

}  // namespace oracle
