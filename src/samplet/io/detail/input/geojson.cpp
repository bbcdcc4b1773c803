#include "samplet/io/detail/input/geojson.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <map>
#include <nlohmann/json.hpp>

namespace samplet::detail::input {
namespace {

using Json = nlohmann::json;

class Reader {
 public:
  Reader(const File& file, const std::string& property) : file_(file), property_(property) {}

  void add_feature(const Json& feature) {
    ++number_;
    const bool is_bare = feature.at("type") != "Feature";
    const auto [place, is_new] = places_.emplace(name_of(feature), std::ssize(result.names));
    if (is_new) result.names.push_back(place->first);
    add_geometry(is_bare ? feature : feature.at("geometry"), place->second);
  }

  InputError error(const std::string& message) const {
    return file_.error(number_ == 0 ? message : fmt::format("feature {}: {}", number_, message));
  }

  GeoJson result;

 private:
  std::string name_of(const Json& feature) const {
    const auto text = [](const Json& value) {
      return value.is_string() ? value.get<std::string>() : value.dump();
    };
    const auto properties = feature.find("properties");
    const auto has = [&](const std::string& key) {
      return properties != feature.end() && properties->contains(key) &&
             !properties->at(key).is_null();
    };
    if (!property_.empty()) {
      if (has(property_)) return text(properties->at(property_));
      std::vector<std::string> keys;
      if (properties != feature.end() && properties->is_object()) {
        for (const auto& item : properties->items()) keys.push_back(item.key());
      }
      throw error(fmt::format("it has no value for the property '{}'; its properties are [{}]",
                              property_, fmt::join(keys, ", ")));
    }
    for (const char* key : {"name", "Name", "NAME"}) {
      if (has(key)) return text(properties->at(key));
    }
    return feature.contains("id") ? text(feature.at("id")) : std::to_string(number_);
  }

  void add_geometry(const Json& geometry, std::int64_t zone) {
    if (geometry.is_null()) return;
    const auto type = geometry.at("type").get<std::string>();
    if (type == "Polygon") return add_polygon(geometry.at("coordinates"), zone);
    if (type != "MultiPolygon")
      throw error(fmt::format("it is a {:.40}, but a zone is a Polygon or a MultiPolygon", type));
    for (const Json& polygon : geometry.at("coordinates")) add_polygon(polygon, zone);
  }

  void add_polygon(const Json& rings, std::int64_t zone) {
    for (const Json& ring : rings) {
      if (!ring.is_array() || ring.size() < 3) throw error("a ring has fewer than 3 corners");
      for (std::size_t k = 0; k < ring.size(); ++k) {
        const Json& from = ring[k];
        const Json& to = ring[(k + 1) % ring.size()];
        result.edges.push_back({from.at(0).get<double>(), from.at(1).get<double>(),
                                to.at(0).get<double>(), to.at(1).get<double>(),
                                std::ssize(result.zones)});
      }
    }
    result.zones.push_back(zone);
  }

  const File& file_;
  const std::string& property_;
  std::int64_t number_ = 0;
  std::map<std::string, std::int64_t> places_;
};

}  // namespace

GeoJson read_geojson(const File& file, const std::string& name_property) {
  Reader reader(file, name_property);
  try {
    const Json document = Json::parse(file.head(file.size()));
    if (const auto crs = document.find("crs"); crs != document.end() && !crs->is_null())
      reader.result.system = crs->at("properties").at("name").get<std::string>();
    if (document.at("type") != "FeatureCollection") {
      reader.add_feature(document);
    } else {
      for (const Json& feature : document.at("features")) reader.add_feature(feature);
    }
  } catch (const Json::exception& error) {
    const std::string_view what = error.what();
    throw reader.error(
        fmt::format("it is not valid GeoJSON:{:.200}", what.substr(what.find(']') + 1)));
  }
  if (reader.result.edges.empty()) throw file.error("it has no polygons");
  return std::move(reader.result);
}

}  // namespace samplet::detail::input
