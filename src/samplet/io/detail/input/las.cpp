#include <fmt/format.h>

#include <array>
#include <cmath>

#include "samplet/io/detail/input/binary_records.hpp"
#include "samplet/io/detail/input/formats.hpp"
#include "samplet/io/detail/input/rows.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/report.hpp"

namespace samplet::detail::input {
namespace {

// The offsets are those of the ASPRS specification, LAS 1.4 R15. Version 1.5 only appends to
// its header.
constexpr std::int64_t shortest_header = 227;
constexpr std::int64_t longest_header = 375;

/// Where a point format has its optional parts, or 0.
struct PointFormat {
  int bytes;
  int time;
  int colour;
};
constexpr std::array<PointFormat, 11> point_formats{{{20, 0, 0},
                                                     {28, 20, 0},
                                                     {26, 0, 20},
                                                     {34, 20, 28},
                                                     {57, 20, 0},
                                                     {63, 20, 28},
                                                     {30, 22, 0},
                                                     {36, 22, 30},
                                                     {38, 22, 30},
                                                     {59, 22, 0},
                                                     {67, 22, 30}}};
constexpr int first_extended_format = 6;

struct LasField {
  const char* name;
  int offset;
  NumberType type;
  double scale = 1;
  double origin = 0;
  /// Unless `bits` is 0, the field is that many bits of one byte.
  int first_bit = 0;
  int bits = 0;

  double of(const char* point) const {
    if (bits == 0) return number_at(point + offset, type) * scale + origin;
    return (static_cast<unsigned char>(point[offset]) >> first_bit) & ((1 << bits) - 1);
  }
};

constexpr NumberType real{NumberType::Kind::real, 8};
constexpr NumberType word{NumberType::Kind::unsigned_integer, 2};

LasField bit_field(const char* name, int offset, int first_bit, int bits) {
  return {.name = name, .offset = offset, .type = {}, .first_bit = first_bit, .bits = bits};
}

std::vector<LasField> fields_of(const File& file, const std::string& header, int format) {
  std::vector<LasField> fields;
  for (const char* name : {"x", "y", "z"}) {
    const int axis = static_cast<int>(fields.size());
    const double scale = number_at(&header[131 + 8 * axis], real);
    const double origin = number_at(&header[155 + 8 * axis], real);
    if (scale == 0 || !std::isfinite(scale + origin)) {
      throw file.error(fmt::format("the LAS header's scale or offset of {} is damaged", name));
    }
    fields.push_back({name, 4 * axis, {NumberType::Kind::signed_integer, 4}, scale, origin});
  }
  const bool extended = format >= first_extended_format;
  const int return_bits = extended ? 4 : 3;
  fields.insert(fields.end(), {{"intensity", 12, word},
                               bit_field("return_number", 14, 0, return_bits),
                               bit_field("number_of_returns", 14, return_bits, return_bits),
                               bit_field("classification", extended ? 16 : 15, 0, extended ? 8 : 5),
                               {"point_source_id", extended ? 20 : 18, word}});
  const auto [bytes, time, colour] = point_formats[format];
  if (time > 0) fields.push_back({"gps_time", time, real});
  if (colour > 0) {
    fields.insert(fields.end(),
                  {{"red", colour, word}, {"green", colour + 2, word}, {"blue", colour + 4, word}});
  }
  return fields;
}

/// Some programs fill a file up with zeros, to a whole block of the disk.
bool is_padding(const File& file, std::int64_t begin, std::int64_t end) {
  constexpr std::int64_t largest_block = 1 << 20;
  if (end - begin > largest_block) return false;
  std::string bytes(end - begin, '\0');
  if (!bytes.empty()) file.read(begin, bytes);
  return bytes.find_first_not_of('\0') == std::string::npos;
}

RecordBlock locate_points(const File& file, const std::string& header, int format) {
  const auto number = [&](int offset, int bytes) {
    return static_cast<std::int64_t>(unsigned_at(&header[offset], bytes));
  };
  const std::int64_t minor = number(25, 1);
  RecordBlock block{number(96, 4), number(107, 4), number(105, 2)};
  if (minor >= 4 && std::ssize(header) < longest_header)
    throw file.error("its header is cut short");
  if (minor >= 4 && number(247, 8) != 0) block.count = number(247, 8);
  if (block.offset < std::max(shortest_header, number(94, 2)) || block.count < 0 ||
      block.record_bytes < point_formats[format].bytes) {
    throw file.error("the LAS header is damaged: its sizes do not fit its point format");
  }
  // Waveforms and extended records may follow the points.
  std::int64_t end = file.size();
  if (minor >= 3 && std::ssize(header) >= 235 && (header[6] & 2) != 0) end = number(227, 8);
  if (minor >= 4 && number(243, 4) > 0) end = std::min(end, number(235, 8));
  const auto held =
      (std::clamp(end, block.offset, std::max(block.offset, file.size())) - block.offset) /
      block.record_bytes;
  if (held < block.count) throw too_few_points(file, block.count, held);
  const std::int64_t last = block.offset + block.count * block.record_bytes;
  if (!is_padding(file, last, block.offset + held * block.record_bytes)) {
    throw file.error(fmt::format(
        "it declares {} points, but holds {}; mend its header, as `lasinfo -repair_counters` does",
        block.count, held));
  }
  return block;
}

}  // namespace

PointData read_las(MPI_Comm comm, const File& file, const ReadRequest& request) {
  const std::string header = file.head(longest_header);
  if (!header.starts_with("LASF")) throw file.error("a LAS file starts with 'LASF'");
  if (std::ssize(header) < shortest_header) throw file.error("its header is cut short");
  const int format = static_cast<unsigned char>(header[104]);
  if (format >= 64) {
    throw file.error(
        "it is compressed LAZ; convert it with `laszip -i FILE.laz -o FILE.las` or `pdal translate "
        "FILE.laz FILE.las`");
  }
  if (header[24] != 1 || header[25] < 0 || header[25] > 5 || format >= std::ssize(point_formats)) {
    throw file.error(
        fmt::format("it is LAS {}.{} with point format {}, but only 1.0 to 1.5 and the formats 0 "
                    "to 10 are read",
                    int{header[24]}, int{header[25]}, format));
  }
  const std::vector<LasField> fields = fields_of(file, header, format);
  const LasField withheld = bit_field("withheld", 15, format >= first_extended_format ? 2 : 7, 1);
  Schema schema;
  for (const LasField& field : fields) schema.columns.push_back({field.name, field.name});

  const RecordBlock block = locate_points(file, header, format);
  RowCollector rows(file, schema, request, "point");
  rows.require_room(comm, block.count / size_of(comm));
  std::vector<double> values(rows.columns().size());
  std::int64_t left_out = 0;
  for_each_record(comm, file, block, [&](const char* point, std::int64_t number) {
    if (withheld.of(point) != 0) {
      ++left_out;
      return;
    }
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = fields[rows.columns()[i]].of(point);
    rows.add(values, number);
  });
  if (left_out = global_sum(comm, left_out); left_out > 0) {
    log_warning(
        fmt::format("{}: left out {} points that are marked as withheld", file.name(), left_out));
  }
  return rows.finish(comm);
}

}  // namespace samplet::detail::input
