#include "samplet/geometry/detail/box.hpp"

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {

void unite_across_ranks(MPI_Comm comm, std::span<Box> boxes) {
  std::vector<double> bounds;
  for (const Box& box : boxes) {
    for (int axis = 0; axis < max_dimension; ++axis) {
      bounds.push_back(-box.lower[axis]);
      bounds.push_back(box.upper[axis]);
    }
  }
  all_reduce(comm, std::span(bounds), MPI_MAX);
  const double* next = bounds.data();
  for (Box& box : boxes) {
    for (int axis = 0; axis < max_dimension; ++axis) {
      box.lower[axis] = -*next++;
      box.upper[axis] = *next++;
    }
  }
}

Box bounding_box(MPI_Comm comm, const Points& points) {
  Box box;
  for (std::int64_t i = 0; i < points.rows(); ++i) box.include(points.row(i), points.columns);
  unite_across_ranks(comm, std::span(&box, 1));
  return box;
}

}  // namespace samplet::detail
