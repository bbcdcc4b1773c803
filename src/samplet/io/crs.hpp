#pragma once

// Coordinate reference systems, by the PROJ library. No call is collective.

#include <optional>
#include <string>

#include "samplet/io/map.hpp"

namespace samplet {

/// A geographic or a projected system. Whatever order it defines, the first coordinate here is the
/// longitude or the easting, as in a GIS.
class Crs {
 public:
  /// Takes a code such as "EPSG:3338", well-known text, or a PROJ string. Throws InputError for one
  /// that is unknown, or if Samplet was built without PROJ.
  explicit Crs(const std::string& definition);
  /// Returns the system that a grid mapping gives as well-known text or as a code, if it does.
  static std::optional<Crs> of_mapping(const MapAttributes& mapping);
  static bool is_available();

  const std::string& name() const { return name_; }
  const std::string& wkt() const { return wkt_; }
  /// This dialect is what a GeoTIFF holds of a system without a code. It may be empty.
  const std::string& esri_wkt() const { return esri_wkt_; }
  std::optional<int> epsg_code() const { return epsg_code_; }
  bool is_geographic() const { return is_geographic_; }
  /// This is the unit of the axes, as CF writes it. It is empty for degrees and for rare units.
  const std::string& unit() const { return unit_; }
  /// Returns what turns lengths in another unit into that one. It is 1 if either is unknown.
  double factor_from(const std::string& unit) const;
  /// Returns it as a MapGrid's projection.
  MapAttributes mapping() const;

  bool is_equivalent_to(const Crs& other) const;
  /// Converts the first two columns. A point that the other system cannot hold gets NaN there.
  Points project(Points points, const Crs& to) const;

 private:
  std::string name_;
  std::string wkt_;
  std::string esri_wkt_;
  std::string unit_;
  std::optional<int> epsg_code_;
  bool is_geographic_ = false;
};

}  // namespace samplet
