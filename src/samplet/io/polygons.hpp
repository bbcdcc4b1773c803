#pragma once

// Zones from the polygons of a GeoJSON file. No call is collective: each rank reads them all.

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "samplet/io/crs.hpp"

namespace samplet {

class Polygons {
 public:
  /// A zone is named by this property of its features. Without one, that is `name`, or else the
  /// feature's id or its number from 1. Features of one name are one zone. Throws InputError.
  explicit Polygons(const std::filesystem::path& path, const std::string& name_property = "");

  /// These are in the order of the file.
  const std::vector<std::string>& names() const;

  /// Returns a pair of a row and a zone for each zone that holds a point, by rising rows. A point
  /// on the border of two zones is in one of them. If the points have a `crs`, they are converted
  /// to the file's system. That is the one it names, or else WGS 84 if its coordinates can be
  /// degrees.
  std::vector<std::pair<std::int64_t, std::int64_t>> locate(
      const Points& points, const std::optional<Crs>& crs = {}) const;

 private:
  struct Content;
  std::shared_ptr<const Content> content_;
};

}  // namespace samplet
