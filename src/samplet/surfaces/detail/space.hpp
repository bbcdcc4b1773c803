#pragma once

// Points and directions in 3D, and tables of them.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "samplet/geometry/detail/box.hpp"
#include "samplet/parallel/detail/columns.hpp"

namespace samplet::detail {

struct Vec3 : std::array<double, 3> {};

inline Vec3 vec3(const double* x) { return {x[0], x[1], x[2]}; }
inline Vec3 operator+(Vec3 a, Vec3 b) { return {a[0] + b[0], a[1] + b[1], a[2] + b[2]}; }
inline Vec3 operator-(Vec3 a, Vec3 b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }
inline Vec3 operator*(double s, Vec3 a) { return {s * a[0], s * a[1], s * a[2]}; }
inline double dot(Vec3 a, Vec3 b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
inline double norm(Vec3 a) { return std::sqrt(dot(a, a)); }
inline Vec3 cross(Vec3 a, Vec3 b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}
/// Zero stays zero.
inline Vec3 unit(Vec3 a) { return norm(a) > 0 ? (1 / norm(a)) * a : a; }

inline Vec3 row3(const Vectors& table, std::int64_t row) { return vec3(table.row(row)); }
inline void set_row3(Vectors& table, std::int64_t row, Vec3 x) {
  std::copy(x.begin(), x.end(), table.row(row));
}
inline void append_row3(Vectors& table, Vec3 x) {
  table.values.insert(table.values.end(), x.begin(), x.end());
}

inline double longest_side(const Box& box) { return box.side(box.longest_axis()); }

/// Points of a surface with outward unit normals, which are zero where unknown. Without any,
/// `normals` has no columns.
struct Cloud {
  Points points{0, 3};
  Vectors normals{0, 0};

  Cloud select(std::span<const std::int64_t> rows) const {
    return {rows_at(points, rows), rows_at(normals, rows)};
  }
};

}  // namespace samplet::detail
