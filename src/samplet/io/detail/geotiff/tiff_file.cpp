#ifdef SAMPLET_WITH_GEOTIFF

#include "samplet/io/detail/geotiff/tiff_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <mutex>

#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

thread_local std::string last_complaint;
TIFFExtendProc earlier_extender = nullptr;

void add_gdal_tags(TIFF* tiff) {
  static std::string metadata = "GDALMetadata";
  static std::string no_data = "GDALNoDataValue";
  static const std::array<TIFFFieldInfo, 2> tags{
      {{TIFFTAG_GDAL_METADATA, -1, -1, TIFF_ASCII, FIELD_CUSTOM, 1, 0, metadata.data()},
       {TIFFTAG_GDAL_NODATA, -1, -1, TIFF_ASCII, FIELD_CUSTOM, 1, 0, no_data.data()}}};
  TIFFMergeFieldInfo(tiff, tags.data(), tags.size());
  if (earlier_extender != nullptr) earlier_extender(tiff);
}

// Libtiff would print its complaints on every rank.
void prepare_library() {
  XTIFFInitialize();
  earlier_extender = TIFFSetTagExtender(add_gdal_tags);
  TIFFSetWarningHandler(nullptr);
  TIFFSetErrorHandler([](const char* /*module*/, const char* format, va_list arguments) {
    std::array<char, 256> text{};
    std::vsnprintf(text.data(), text.size(), format, arguments);
    last_complaint = text.data();
  });
}

void ignore_complaint(GTIF* /*keys*/, int /*level*/, const char* /*format*/, ...) {}

/// No exception may pass through the C library.
template <class Body>
tmsize_t or_failure(const Body& body) noexcept {
  try {
    return body();
  } catch (const std::exception&) {
    return -1;
  }
}

}  // namespace

TiffFile::TiffFile(TiffBytes& bytes, std::string name, const char* mode)
    : bytes_(bytes), name_(std::move(name)), tiff_(nullptr, TIFFCleanup) {
  static std::once_flag prepared;
  std::call_once(prepared, prepare_library);
  last_complaint.clear();
  const auto read = [](thandle_t handle, void* data, tmsize_t size) {
    TiffFile& file = *static_cast<TiffFile*>(handle);
    return or_failure([&] {
      const std::int64_t count =
          file.position_ < 0
              ? 0
              : std::clamp<std::int64_t>(file.bytes_.size() - file.position_, 0, size);
      if (count > 0) file.bytes_.read(file.position_, std::span(static_cast<char*>(data), count));
      file.position_ += count;
      return count;
    });
  };
  const auto write = [](thandle_t handle, void* data, tmsize_t size) {
    TiffFile& file = *static_cast<TiffFile*>(handle);
    return or_failure([&] {
      file.bytes_.write(file.position_, std::span(static_cast<const char*>(data), size));
      file.position_ += size;
      return size;
    });
  };
  const auto seek = [](thandle_t handle, toff_t offset, int whence) {
    TiffFile& file = *static_cast<TiffFile*>(handle);
    const toff_t base = whence == SEEK_SET   ? 0
                        : whence == SEEK_CUR ? file.position_
                                             : file.bytes_.size();
    file.position_ = static_cast<std::int64_t>(base + offset);
    return base + offset;
  };
  const auto size = [](thandle_t handle) {
    return static_cast<toff_t>(static_cast<TiffFile*>(handle)->bytes_.size());
  };
  tiff_.reset(TIFFClientOpen(
      name_.c_str(), mode, this, read, write, seek, [](thandle_t) { return 0; }, size, nullptr,
      nullptr));
  require(tiff_ != nullptr, "it cannot be opened as a TIFF");
}

void TiffFile::require(bool succeeded, const char* what) const {
  if (succeeded) return;
  throw InputError(
      fmt::format("{}: {}{}{}", name_, what, last_complaint.empty() ? "" : ": ", last_complaint));
}

TiffFile::Keys TiffFile::keys() const {
  Keys keys(GTIFNewEx(get(), ignore_complaint, nullptr), GTIFFree);
  require(keys != nullptr, "its GeoTIFF keys are damaged");
  return keys;
}

std::string TiffFile::text(ttag_t tag) const {
  const char* found = nullptr;
  return TIFFGetField(get(), tag, &found) != 0 && found != nullptr ? found : "";
}

}  // namespace samplet::detail

#endif
