#pragma once

#include "samplet/io/crs.hpp"

namespace samplet::detail {

/// The bytes of a GeoTIFF before and after its pixels. Those are doubles in this machine's byte
/// order, band by band and row by row, so that each rank can append its own.
struct TiffFrame {
  std::string head;
  std::string tail;
};

/// Local. The grid's first axis runs east, and its second south.
TiffFrame tiff_frame(const RegularGrid<>& grid, const std::optional<Crs>& crs,
                     const std::vector<MapField>& fields, const MapAttributes& attributes);

}  // namespace samplet::detail
