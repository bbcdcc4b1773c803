#pragma once

// Point sets and exact kernel matrices for the tests. Every rank holds them whole.

#include <string>
#include <vector>

#include "common/distributed.hpp"
#include "samplet/kernels/kernel.hpp"

namespace oracle {

struct Geometry {
  std::string name;
  Dense points;
};

/// Repeated points, a line, a plane, a lattice, and tight clusters far apart.
std::vector<Geometry> awkward_geometries();

/// The kernel matrix, one entry at a time.
Dense kernel_matrix(const samplet::Kernel& kernel, const Dense& x, const Dense& y);
/// exp(-r / length), without the library's kernels.
Dense exponential_matrix(const Dense& points, double length = 1);

/// Collective. The transform T, and T a T'.
Dense dense_transform(const samplet::Basis& basis);
Dense in_samplets(const samplet::Basis& basis, const Dense& a);

}  // namespace oracle
