#include "samplet/io/detail/geotiff/tiff_frame.hpp"

#include "samplet/support/error.hpp"

#ifdef SAMPLET_WITH_GEOTIFF

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <boost/property_tree/xml_parser.hpp>

#include "samplet/io/detail/geotiff/tiff_file.hpp"

namespace samplet::detail {
namespace {

/// Keeps what libtiff writes, except the pixels.
class FrameBytes : public TiffBytes {
 public:
  FrameBytes(std::int64_t head, std::int64_t pixels)
      : pixels_end_(head + pixels), head_size_(head) {}

  std::int64_t size() const override { return size_; }
  void read(std::int64_t offset, std::span<char> bytes) const override {
    const bool is_head = offset < head_size_;
    (is_head ? frame.head : frame.tail)
        .copy(bytes.data(), bytes.size(), is_head ? offset : offset - pixels_end_);
  }
  void write(std::int64_t offset, std::span<const char> bytes) override {
    size_ = std::max<std::int64_t>(size_, offset + std::ssize(bytes));
    if (offset >= head_size_ && offset < pixels_end_) return;
    std::string& part = offset < head_size_ ? frame.head : frame.tail;
    if (offset >= pixels_end_) offset -= pixels_end_;
    part.resize(std::max(part.size(), offset + bytes.size()));
    std::ranges::copy(bytes, part.begin() + offset);
  }

  TiffFrame frame;

 private:
  std::int64_t pixels_end_;
  std::int64_t head_size_;
  std::int64_t size_ = 0;
};

std::string metadata_of(const std::vector<MapField>& fields, const MapAttributes& attributes) {
  using boost::property_tree::xml_parser::encode_char_entities;
  std::string text = "<GDALMetadata>";
  const auto add = [&](const std::string& name, const std::string& place,
                       const MapAttributes::mapped_type& value) {
    const auto* words = std::get_if<std::string>(&value);
    // GDAL takes the escapes out of a value twice.
    text += fmt::format(
        "<Item name=\"{}\"{}>{}</Item>", encode_char_entities(name), place,
        words != nullptr ? encode_char_entities(encode_char_entities(*words))
                         : fmt::format("{}", fmt::join(std::get<std::vector<double>>(value), ",")));
  };
  for (const auto& [name, value] : attributes) add(name, "", value);
  for (std::size_t band = 0; band < fields.size(); ++band) {
    const std::string sample = fmt::format(" sample=\"{}\"", band);
    add("DESCRIPTION", sample + " role=\"description\"", fields[band].name);
    for (const auto& [name, value] : fields[band].attributes)
      add(name == "units" ? "UNITTYPE" : name,
          name == "units" ? sample + " role=\"unittype\"" : sample, value);
  }
  return text + "</GDALMetadata>";
}

void write_keys(const TiffFile& tiff, const Crs& crs) {
  const TiffFile::Keys keys = tiff.keys();
  GTIFKeySet(keys.get(), GTRasterTypeGeoKey, TYPE_SHORT, 1, RasterPixelIsArea);
  if (const int code = crs.epsg_code().value_or(KvUserDefined); code < KvUserDefined) {
    GTIFKeySet(keys.get(), GTModelTypeGeoKey, TYPE_SHORT, 1,
               crs.is_geographic() ? ModelTypeGeographic : ModelTypeProjected);
    GTIFKeySet(keys.get(), crs.is_geographic() ? GeographicTypeGeoKey : ProjectedCSTypeGeoKey,
               TYPE_SHORT, 1, code);
  } else {
    GTIFKeySet(keys.get(), GTModelTypeGeoKey, TYPE_SHORT, 1, KvUserDefined);
    GTIFKeySet(keys.get(), PCSCitationGeoKey, TYPE_ASCII, 0,
               (std::string(esri_citation) + crs.esri_wkt()).c_str());
  }
  tiff.require(GTIFWriteKeys(keys.get()) != 0, "its coordinate system cannot be written");
}

}  // namespace

TiffFrame tiff_frame(const RegularGrid<>& grid, const std::optional<Crs>& crs,
                     const std::vector<MapField>& fields, const MapAttributes& attributes) {
  // A classic TIFF ends at 4 GiB, which must also hold the list of its strips.
  constexpr std::int64_t most_classic_bytes = 3'000'000'000;
  const auto width = static_cast<std::uint32_t>(grid.shape[0]);
  const auto height = static_cast<std::uint32_t>(grid.shape[1]);
  const auto bands = static_cast<int>(fields.size());
  const std::int64_t row_bytes = 8 * grid.shape[0];
  const std::int64_t pixel_bytes = row_bytes * height * bands;
  const bool is_big = pixel_bytes > most_classic_bytes;
  const auto strip_rows =
      static_cast<std::uint32_t>(std::clamp<std::int64_t>((1 << 16) / row_bytes, 1, height));
  FrameBytes bytes(is_big ? 16 : 8, pixel_bytes);
  const TiffFile tiff(bytes, "the map", is_big ? "w8" : "w");
  const auto set = [&](ttag_t tag, auto... values) {
    tiff.require(TIFFSetField(tiff.get(), tag, values...) != 0, "a tag cannot be written");
  };
  set(TIFFTAG_IMAGEWIDTH, width);
  set(TIFFTAG_IMAGELENGTH, height);
  set(TIFFTAG_ROWSPERSTRIP, strip_rows);
  set(TIFFTAG_SAMPLESPERPIXEL, bands);
  set(TIFFTAG_BITSPERSAMPLE, 64);
  set(TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP);
  set(TIFFTAG_PLANARCONFIG, PLANARCONFIG_SEPARATE);
  set(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  const std::vector<std::uint16_t> extras(bands - 1, EXTRASAMPLE_UNSPECIFIED);
  if (bands > 1) set(TIFFTAG_EXTRASAMPLES, bands - 1, extras.data());
  const std::array scale{grid.spacing[0], -grid.spacing[1], 0.0};
  const std::array tie{
      0.0, 0.0, 0.0, grid.origin[0] - grid.spacing[0] / 2, grid.origin[1] - grid.spacing[1] / 2,
      0.0};
  set(TIFFTAG_GEOPIXELSCALE, 3, scale.data());
  set(TIFFTAG_GEOTIEPOINTS, 6, tie.data());
  set(TIFFTAG_GDAL_NODATA, "nan");
  set(TIFFTAG_GDAL_METADATA, metadata_of(fields, attributes).c_str());
  if (crs) write_keys(tiff, *crs);

  std::vector<char> blank(strip_rows * row_bytes);
  std::uint32_t strip = 0;
  for (int band = 0; band < bands; ++band) {
    for (std::uint32_t row = 0; row < height; row += strip_rows) {
      const tmsize_t size = std::min(strip_rows, height - row) * row_bytes;
      tiff.require(TIFFWriteRawStrip(tiff.get(), strip++, blank.data(), size) == size,
                   "a strip cannot be placed");
    }
  }
  tiff.require(TIFFWriteDirectory(tiff.get()) != 0, "its directory cannot be written");
  return bytes.frame;
}

}  // namespace samplet::detail

#else

namespace samplet::detail {

TiffFrame tiff_frame(const RegularGrid<>& /*grid*/, const std::optional<Crs>& /*crs*/,
                     const std::vector<MapField>& /*fields*/, const MapAttributes& /*attributes*/) {
  throw InputError("GeoTIFF needs PROJ and libgeotiff, which this Samplet was built without");
}

}  // namespace samplet::detail

#endif
