#pragma once

#include <cstdint>
#include <vector>

namespace samplet::detail {

struct Edge {
  double x0;
  double y0;
  double x1;
  double y1;
  std::int64_t polygon;
};

/// Finds the polygons that hold a point, by the parity of the edges to its right. The edges are
/// sorted into horizontal bands, so a point meets only those at about its own height.
class PolygonIndex {
 public:
  /// The edges of a polygon and of its holes must follow one another.
  explicit PolygonIndex(std::vector<Edge> edges);

  /// Appends those polygons. Of two that share an edge, exactly one holds a point on it.
  void find(double x, double y, std::vector<std::int64_t>& polygons) const;

 private:
  std::size_t band_of(double y) const;

  std::vector<Edge> edges_;  ///< They all point upwards.
  double bottom_ = 0;
  double top_ = 0;
  std::vector<std::vector<std::size_t>> bands_;
};

}  // namespace samplet::detail
