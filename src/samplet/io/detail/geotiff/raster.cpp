#include "samplet/io/detail/geotiff/raster.hpp"

#ifdef SAMPLET_WITH_GEOTIFF

#include <fast_float/fast_float.h>
#include <fmt/format.h>
#include <geo_normalize.h>

#include <boost/property_tree/ptree.hpp>
#include <boost/property_tree/xml_parser.hpp>
#include <cmath>
#include <cstring>
#include <sstream>

#include "samplet/io/detail/geotiff/tiff_file.hpp"

namespace samplet::detail::input {
namespace {

/// A strip or a tile is decoded whole, on each rank that needs a part of it.
constexpr double largest_block_bytes = 2e9;

using Decoder = double (*)(const char*);

template <class T>
double decoded(const char* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof(T));
  return static_cast<double>(value);
}

Decoder decoder_for(int format, int bits) {
  if (format == SAMPLEFORMAT_IEEEFP)
    return bits == 32 ? decoded<float> : bits == 64 ? decoded<double> : nullptr;
  if (format != SAMPLEFORMAT_INT && format != SAMPLEFORMAT_UINT) return nullptr;
  const bool is_signed = format == SAMPLEFORMAT_INT;
  if (bits == 8) return is_signed ? decoded<std::int8_t> : decoded<std::uint8_t>;
  if (bits == 16) return is_signed ? decoded<std::int16_t> : decoded<std::uint16_t>;
  if (bits == 32) return is_signed ? decoded<std::int32_t> : decoded<std::uint32_t>;
  if (bits == 64) return is_signed ? decoded<std::int64_t> : decoded<std::uint64_t>;
  return nullptr;
}

class FileBytes : public TiffBytes {
 public:
  explicit FileBytes(const File& file) : file_(file) {}
  std::int64_t size() const override { return file_.size(); }
  void read(std::int64_t offset, std::span<char> bytes) const override {
    file_.read(offset, bytes);
  }
  void write(std::int64_t /*offset*/, std::span<const char> /*bytes*/) override {
    throw file_.error("it is open only for reading");
  }

 private:
  const File& file_;
};

class TiffRaster : public Raster {
 public:
  explicit TiffRaster(const File& file)
      : file_(file), bytes_(file), tiff_(bytes_, file.name(), "rm") {
    refuse_masks();
    read_layout();
    read_place();
    read_system();
    read_metadata();
  }

  std::vector<double> read_block_row(int band, std::int64_t first) override {
    std::vector<double> values = read_samples(band, first);
    const std::vector<double> alpha =
        alpha_band_ >= 0 ? read_samples(alpha_band_, first) : std::vector<double>();
    for (std::size_t i = 0; i < values.size(); ++i) {
      const bool is_missing = values[i] == no_data_ || (!alpha.empty() && alpha[i] == 0);
      values[i] = is_missing ? NAN : bands[band].scale * values[i] + bands[band].offset;
    }
    return values;
  }

 private:
  template <class T>
  T field(ttag_t tag) const {
    T value{};
    TIFFGetFieldDefaulted(tiff_.get(), tag, &value);
    return value;
  }

  std::span<const double> numbers(ttag_t tag) const {
    std::uint16_t count = 0;
    const double* values = nullptr;
    if (TIFFGetField(tiff_.get(), tag, &count, &values) == 0) return {};
    return {values, count};
  }

  void refuse_masks() const {
    while (TIFFReadDirectory(tiff_.get()) != 0) {
      if ((field<std::uint32_t>(TIFFTAG_SUBFILETYPE) & FILETYPE_MASK) == 0) continue;
      throw file_.error(
          "it marks missing pixels by a mask: give it a no-data value, as with gdalwarp "
          "-dstnodata");
    }
    tiff_.require(TIFFSetDirectory(tiff_.get(), 0) != 0, "it has no image");
  }

  void read_layout() {
    width = field<std::uint32_t>(TIFFTAG_IMAGEWIDTH);
    height = field<std::uint32_t>(TIFFTAG_IMAGELENGTH);
    bands.resize(field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL));
    is_tiled_ = TIFFIsTiled(tiff_.get()) != 0;
    is_planar_ = field<std::uint16_t>(TIFFTAG_PLANARCONFIG) == PLANARCONFIG_SEPARATE;
    block_width_ = is_tiled_ ? field<std::uint32_t>(TIFFTAG_TILEWIDTH) : width;
    block_rows = is_tiled_
                     ? field<std::uint32_t>(TIFFTAG_TILELENGTH)
                     : std::min<std::int64_t>(height, field<std::uint32_t>(TIFFTAG_ROWSPERSTRIP));
    const int bits = field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE);
    sample_bytes_ = bits / 8;
    decode_ = decoder_for(field<std::uint16_t>(TIFFTAG_SAMPLEFORMAT), bits);
    if (decode_ == nullptr || field<std::uint16_t>(TIFFTAG_PHOTOMETRIC) == PHOTOMETRIC_YCBCR)
      throw file_.error(
          "its pixels are of a rare type: convert it, as with gdal_translate -ot Float32");
    tiff_.require(width > 0 && height > 0 && block_width_ > 0 && block_rows > 0 && !bands.empty(),
                  "its image is empty");
    const auto samples = static_cast<double>(is_planar_ ? 1 : bands.size());
    if (8 * static_cast<double>(std::max(width, block_width_)) * static_cast<double>(block_rows) *
            samples >
        largest_block_bytes)
      throw file_.error(
          "its strips are too large to read: tile it, as with gdal_translate -co TILED=YES");
    std::uint16_t extras = 0;
    const std::uint16_t* kinds = nullptr;
    if (TIFFGetField(tiff_.get(), TIFFTAG_EXTRASAMPLES, &extras, &kinds) != 0 && extras > 0 &&
        kinds[extras - 1] != EXTRASAMPLE_UNSPECIFIED)
      alpha_band_ = static_cast<int>(bands.size()) - 1;
    if (const std::string text = tiff_.text(TIFFTAG_GDAL_NODATA); !text.empty()) {
      no_data_ = number_in(text);
      if (decode_ == decoded<float>) no_data_ = static_cast<float>(no_data_);
    }
  }

  void read_place() {
    const auto matrix = numbers(TIFFTAG_GEOTRANSMATRIX);
    const auto scale = numbers(TIFFTAG_GEOPIXELSCALE);
    const auto tie = numbers(TIFFTAG_GEOTIEPOINTS);
    if (scale.size() >= 2 && tie.size() == 6) {
      place = {
          {{tie[3] - tie[0] * scale[0], scale[0], 0}, {tie[4] + tie[1] * scale[1], 0, -scale[1]}}};
    } else if (matrix.size() == 16) {
      place = {{{matrix[3], matrix[0], matrix[1]}, {matrix[7], matrix[4], matrix[5]}}};
    } else {
      throw file_.error(
          "it does not say where its pixels lie: make it a GeoTIFF, as with gdal_translate or "
          "gdalwarp");
    }
    if (short_key(tiff_.keys(), GTRasterTypeGeoKey) == RasterPixelIsPoint) return;
    for (auto& axis : place) axis[0] += (axis[1] + axis[2]) / 2;
  }

  static int short_key(const TiffFile::Keys& keys, geokey_t key) {
    unsigned short value = 0;
    GTIFKeyGetSHORT(keys.get(), key, &value, 0, 1);
    return value;
  }

  void read_system() {
    const TiffFile::Keys keys = tiff_.keys();
    const int model = short_key(keys, GTModelTypeGeoKey);
    const int code = short_key(
        keys, model == ModelTypeGeographic ? GeographicTypeGeoKey : ProjectedCSTypeGeoKey);
    if (code > 0 && code < KvUserDefined) {
      system = fmt::format("EPSG:{}", code);
      return;
    }
    for (const geokey_t key : {PCSCitationGeoKey, GeogCitationGeoKey}) {
      std::string citation(1 << 16, '\0');
      GTIFKeyGetASCII(keys.get(), key, citation.data(), static_cast<int>(citation.size()));
      citation.resize(std::strlen(citation.c_str()));
      if (citation.starts_with(esri_citation)) system = citation.substr(esri_citation.size());
    }
    if (!system.empty() || (model != ModelTypeGeographic && model != ModelTypeProjected)) return;
    const std::unique_ptr<GTIFDefn, decltype(&GTIFFreeDefn)> definition(GTIFAllocDefn(),
                                                                        GTIFFreeDefn);
    if (GTIFGetDefn(keys.get(), definition.get()) == 0) return;
    const std::unique_ptr<char, decltype(&GTIFFreeMemory)> text(GTIFGetProj4Defn(definition.get()),
                                                                GTIFFreeMemory);
    system = text ? text.get() : "";
  }

  double number_in(const std::string& text) const {
    double number = 0;
    const char* end = text.data() + text.size();
    const char* start = text.data() + std::min(text.find_first_not_of(" +"), text.size());
    if (fast_float::from_chars(start, end, number).ec == std::errc()) return number;
    throw file_.error(fmt::format("its metadata have '{:.40}' for a number", text));
  }

  void read_metadata() {
    namespace tree = boost::property_tree;
    std::istringstream text(tiff_.text(TIFFTAG_GDAL_METADATA));
    tree::ptree document;
    try {
      tree::read_xml(text, document);
    } catch (const tree::ptree_error& error) {
      throw file_.error(fmt::format("its metadata are damaged: {}", error.what()));
    }
    for (const auto& [tag, item] : document.empty() ? document : document.front().second) {
      const int sample = item.get("<xmlattr>.sample", -1);
      if (sample < 0 || sample >= std::ssize(bands)) continue;
      const std::string role = item.get("<xmlattr>.role", "");
      if (role == "description") bands[sample].description = item.data();
      if (role == "unittype") bands[sample].unit = item.data();
      if (role == "scale") bands[sample].scale = number_in(item.data());
      if (role == "offset") bands[sample].offset = number_in(item.data());
    }
  }

  std::vector<double> read_samples(int band, std::int64_t first) const {
    TIFF* tiff = tiff_.get();
    const std::int64_t rows = std::min(block_rows, height - first);
    const std::int64_t stride = sample_bytes_ * (is_planar_ ? 1 : std::ssize(bands));
    const auto plane = static_cast<std::uint16_t>(is_planar_ ? band : 0);
    const auto top = static_cast<std::uint32_t>(first);
    // A block that was never written has no value, or 0 if the file has no code for that.
    std::vector<double> values(rows * width,
                               tiff_.text(TIFFTAG_GDAL_NODATA).empty() ? 0 : no_data_);
    std::vector<char> block(rows * block_width_ * stride);
    for (std::int64_t left = 0; left < width; left += block_width_) {
      const std::uint32_t number =
          is_tiled_ ? TIFFComputeTile(tiff, static_cast<std::uint32_t>(left), top, 0, plane)
                    : TIFFComputeStrip(tiff, top, plane);
      if (TIFFGetStrileByteCount(tiff, number) == 0) continue;
      const tmsize_t read = (is_tiled_ ? TIFFReadEncodedTile : TIFFReadEncodedStrip)(
          tiff, number, block.data(), std::ssize(block));
      tiff_.require(read == std::ssize(block), "its pixels cannot be read");
      const char* samples = block.data() + (is_planar_ ? 0 : band * sample_bytes_);
      for (std::int64_t row = 0; row < rows; ++row) {
        for (std::int64_t k = 0; k < std::min(block_width_, width - left); ++k)
          values[row * width + left + k] = decode_(samples + (row * block_width_ + k) * stride);
      }
    }
    return values;
  }

  const File& file_;
  FileBytes bytes_;
  TiffFile tiff_;
  bool is_tiled_ = false;
  bool is_planar_ = false;
  std::int64_t block_width_ = 0;
  int sample_bytes_ = 0;
  int alpha_band_ = -1;
  Decoder decode_ = nullptr;
  double no_data_ = NAN;
};

}  // namespace

std::unique_ptr<Raster> Raster::open(const File& file) {
  return std::make_unique<TiffRaster>(file);
}

}  // namespace samplet::detail::input

#else

namespace samplet::detail::input {

std::unique_ptr<Raster> Raster::open(const File& file) {
  throw file.error("GeoTIFF needs PROJ and libgeotiff, which this Samplet was built without");
}

}  // namespace samplet::detail::input

#endif
