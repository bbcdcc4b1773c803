#include "samplet/geometry/detail/polygon_index.hpp"

#include <algorithm>
#include <cmath>

namespace samplet::detail {

PolygonIndex::PolygonIndex(std::vector<Edge> edges)
    : edges_(std::move(edges)), bottom_(HUGE_VAL), top_(-HUGE_VAL) {
  std::erase_if(edges_, [](const Edge& edge) { return edge.y0 == edge.y1; });
  double heights = 0;
  for (Edge& edge : edges_) {
    // In one direction, a shared edge rounds alike for both its polygons.
    if (edge.y0 > edge.y1) edge = {edge.x1, edge.y1, edge.x0, edge.y0, edge.polygon};
    bottom_ = std::min(bottom_, edge.y0);
    top_ = std::max(top_, edge.y1);
    heights += edge.y1 - edge.y0;
  }
  // With bands as high as the mean edge, each edge is in about two.
  const auto count = static_cast<double>(edges_.size());
  const double wanted = count * (top_ - bottom_) / heights;
  bands_.resize(wanted >= 1 ? static_cast<std::size_t>(std::min(wanted, count)) : 1);
  for (std::size_t e = 0; e < edges_.size(); ++e) {
    for (std::size_t band = band_of(edges_[e].y0); band <= band_of(edges_[e].y1); ++band)
      bands_[band].push_back(e);
  }
}

std::size_t PolygonIndex::band_of(double y) const {
  const double place = (y - bottom_) / (top_ - bottom_) * static_cast<double>(bands_.size());
  return place > 0 ? std::min(static_cast<std::size_t>(place), bands_.size() - 1) : 0;
}

void PolygonIndex::find(double x, double y, std::vector<std::int64_t>& polygons) const {
  if (!(y >= bottom_ && y < top_)) return;
  const std::size_t before = polygons.size();
  for (const std::size_t e : bands_[band_of(y)]) {
    const Edge& edge = edges_[e];
    if (y < edge.y0 || y >= edge.y1 ||
        !(x < edge.x0 + (y - edge.y0) / (edge.y1 - edge.y0) * (edge.x1 - edge.x0)))
      continue;
    if (polygons.size() > before && polygons.back() == edge.polygon) {
      polygons.pop_back();
    } else {
      polygons.push_back(edge.polygon);
    }
  }
}

}  // namespace samplet::detail
