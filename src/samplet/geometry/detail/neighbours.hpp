#pragma once

#include <mpi.h>

#include <cstdint>
#include <memory>
#include <vector>

#include "samplet/geometry/points.hpp"
#include "samplet/parallel/detail/row_fetch.hpp"

namespace samplet::detail {

/// The nearest points of each query, nearest first, with ties broken by input order.
struct Neighbours {
  int count = 0;                      ///< per query
  std::vector<std::int64_t> indices;  ///< global
  Vectors distances;                  ///< a row per query
  /// Fetches the neighbours' rows of a table with a row per point, giving `count` rows per query.
  RowFetch rows;
};

/// Exact nearest neighbours among distributed points in 3D. Each rank searches a compact region,
/// and a query visits only the ranks whose regions can matter. All calls are collective.
class NeighbourSearch {
 public:
  NeighbourSearch(MPI_Comm comm, const Points& points);
  ~NeighbourSearch();
  NeighbourSearch(const NeighbourSearch&) = delete;
  NeighbourSearch& operator=(const NeighbourSearch&) = delete;

  /// Returns fewer than `count` neighbours only if there are fewer points. A point is its own first
  /// neighbour.
  Neighbours nearest(const Points& queries, int count) const;

 private:
  class Index;
  std::unique_ptr<const Index> index_;
};

/// Estimates the surface area per point around a query, which must itself be one of the points.
double area_around(const Neighbours& neighbours, std::int64_t query);

}  // namespace samplet::detail
