#pragma once

// What the reader and the writer of GeoTIFF share. It needs SAMPLET_WITH_GEOTIFF.

#include <geotiffio.h>
#include <xtiffio.h>

#include <memory>
#include <span>
#include <string>

namespace samplet::detail {

/// The bytes that libtiff sees as its file.
class TiffBytes {
 public:
  virtual ~TiffBytes() = default;
  virtual std::int64_t size() const = 0;
  /// These two may throw.
  virtual void read(std::int64_t offset, std::span<char> bytes) const = 0;
  virtual void write(std::int64_t offset, std::span<const char> bytes) = 0;
};

/// An open TIFF with its keys. The bytes must outlive it.
class TiffFile {
 public:
  /// `mode` is as for TIFFOpen. Throws InputError.
  TiffFile(TiffBytes& bytes, std::string name, const char* mode);
  TiffFile(const TiffFile&) = delete;
  TiffFile& operator=(const TiffFile&) = delete;

  TIFF* get() const { return tiff_.get(); }
  /// Throws InputError with libtiff's last complaint, unless a call has succeeded.
  void require(bool succeeded, const char* what) const;

  using Keys = std::unique_ptr<GTIF, decltype(&GTIFFree)>;
  Keys keys() const;

  /// Returns the text of a tag, which is empty if the file has none.
  std::string text(ttag_t tag) const;

 private:
  TiffBytes& bytes_;
  std::string name_;
  std::int64_t position_ = 0;
  std::unique_ptr<TIFF, decltype(&TIFFCleanup)> tiff_;
};

/// A system without a code stands after this in a citation, as GDAL and ArcGIS write it.
inline constexpr std::string_view esri_citation = "ESRI PE String = ";

}  // namespace samplet::detail
