#include "samplet/io/polygons.hpp"

#include <algorithm>
#include <cmath>

#include "samplet/io/detail/input/geojson.hpp"

namespace samplet {

using namespace detail;

struct Polygons::Content {
  std::vector<std::string> names;
  std::vector<std::int64_t> zones;
  std::string system;
  bool may_be_degrees;
  PolygonIndex index;
};

Polygons::Polygons(const std::filesystem::path& path, const std::string& name_property) {
  auto [names, edges, zones, system] = input::read_geojson(input::File(path), name_property);
  const bool may_be_degrees = std::ranges::all_of(
      edges, [](const Edge& edge) { return std::abs(edge.x0) <= 360 && std::abs(edge.y0) <= 90; });
  content_ =
      std::make_shared<Content>(Content{std::move(names), std::move(zones), std::move(system),
                                        may_be_degrees, PolygonIndex(std::move(edges))});
}

const std::vector<std::string>& Polygons::names() const { return content_->names; }

std::vector<std::pair<std::int64_t, std::int64_t>> Polygons::locate(
    const Points& points, const std::optional<Crs>& crs) const {
  if (points.columns < 2) throw InputError("polygons need points with at least 2 coordinates");
  std::optional<Crs> own = crs;
  if (crs && !content_->system.empty()) {
    own = Crs(content_->system);
  } else if (crs && content_->may_be_degrees) {
    own = Crs("EPSG:4326");
  }
  const Points converted = crs && own ? crs->project(points, *own) : points;
  const bool wraps = own && own->is_geographic();
  std::vector<std::pair<std::int64_t, std::int64_t>> members;
  std::vector<std::int64_t> found;
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    found.clear();
    for (const double turn : {0.0, -360.0, 360.0}) {
      if (turn == 0 || wraps) content_->index.find(converted(i, 0) + turn, converted(i, 1), found);
    }
    for (std::int64_t& polygon : found) polygon = content_->zones[polygon];
    std::ranges::sort(found);
    found.erase(std::unique(found.begin(), found.end()), found.end());
    for (const std::int64_t zone : found) members.emplace_back(i, zone);
  }
  return members;
}

}  // namespace samplet
