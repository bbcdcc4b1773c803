#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "samplet/io/detail/input/file.hpp"

namespace samplet::detail::input {

struct Band {
  std::string description{};
  std::string unit{};
  double scale = 1;
  double offset = 0;
};

/// The first image of a GeoTIFF. No call is collective, and all throw InputError.
class Raster {
 public:
  virtual ~Raster() = default;
  /// The file must outlive the result.
  static std::unique_ptr<Raster> open(const File& file);

  /// Returns whole rows of a band, with NaN for no value. `first` is a multiple of `block_rows`.
  virtual std::vector<double> read_block_row(int band, std::int64_t first) = 0;

  std::int64_t width = 0;
  std::int64_t height = 0;
  std::int64_t block_rows = 1;
  std::vector<Band> bands;
  /// Coordinate a of a pixel's centre is place[a][0] + place[a][1] column + place[a][2] row.
  std::array<std::array<double, 3>, 2> place{};
  /// This defines the coordinate system for a Crs, or is empty.
  std::string system;
};

}  // namespace samplet::detail::input
