// Seeded round trips through the formats whose parsers are our own, and their refusals.

#include <fmt/format.h>
#include <zlib.h>

#include <cstring>
#include <random>

#include "io/input_files.hpp"

using testing::HasSubstr;

namespace {

template <class T>
void put(std::string& bytes, std::size_t offset, T value) {
  bytes.resize(std::max(bytes.size(), offset + sizeof value));
  std::memcpy(&bytes[offset], &value, sizeof value);
}

template <class T>
void append(std::string& bytes, T value) {
  put(bytes, bytes.size(), value);
}

std::string gzipped(std::string text) {
  z_stream stream{};
  deflateInit2(&stream, 1, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, text.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = text.size();
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = packed.size();
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

/// Copies from `period` bytes back wherever it can, and else writes single literals.
std::string lzf(const std::string& bytes, std::size_t period) {
  std::string packed;
  for (std::size_t at = 0; at < bytes.size();) {
    std::size_t run = 0;
    while (at >= period && run < 264 && at + run < bytes.size() &&
           bytes[at + run] == bytes[at + run - period])
      ++run;
    if (run < 3) {
      (packed += '\0') += bytes[at++];
      continue;
    }
    packed += static_cast<char>(std::min<std::size_t>(run - 2, 7) << 5 | (period - 1) >> 8);
    if (run >= 9) packed += static_cast<char>(run - 9);
    packed += static_cast<char>(period - 1);
    at += run;
  }
  return packed;
}

/// The coordinates are multiples of 1/4, which every format holds exactly. They repeat after 1,000
/// points.
std::vector<double> cloud(int seed, int count) {
  std::mt19937 random(seed);
  std::vector<double> xyz(3 * static_cast<std::size_t>(count));
  for (int i = 0; i < 3 * count; ++i)
    xyz[i] = i < 3000 ? static_cast<double>(random() % 80000) / 4 - 900 : xyz[i - 3000];
  return xyz;
}

std::string rows_of(const std::vector<double>& xyz, const char* ending, std::size_t first = 0,
                    std::size_t last = SIZE_MAX) {
  std::string text;
  for (std::size_t i = 3 * first; i < xyz.size() && i / 3 < last; i += 3) {
    text += fmt::format("{} {} {}{}", xyz[i], xyz[i + 1], xyz[i + 2], ending);
  }
  return text;
}

std::string pcd(const std::vector<double>& xyz, const std::string& storage) {
  const std::size_t count = xyz.size() / 3;
  const std::string header = fmt::format(
      "# .PCD v0.7\nFIELDS x y z label\nSIZE 4 8 4 2\nTYPE F F F I\nCOUNT 1 1 1 2\nWIDTH "
      "{0}\nHEIGHT 1\n"
      "POINTS {0}\nDATA {1}\n",
      count, storage);
  if (storage == "ascii") return header + rows_of(xyz, " 5 -7\n");
  std::array<std::string, 4> fields;
  std::string body;
  for (std::size_t i = 0; i < count; ++i) {
    const auto target = [&](int f) -> std::string& {
      return storage == "binary" ? body : fields[f];
    };
    append(target(0), static_cast<float>(xyz[3 * i]));
    append(target(1), xyz[3 * i + 1]);
    append(target(2), static_cast<float>(xyz[3 * i + 2]));
    append(target(3), std::array<std::int16_t, 2>{5, -7});
  }
  if (storage == "binary") return header + body;
  const std::string packed = lzf(fields[0] + fields[1] + fields[2] + fields[3], 8000);
  append(body, static_cast<std::uint32_t>(packed.size()));
  append(body, static_cast<std::uint32_t>(20 * count));
  return header + body + packed;
}

/// Every point has the class 6, and the last is withheld if that is asked for.
std::string las(const std::vector<double>& xyz, int minor, int format, bool withhold = false) {
  constexpr std::array<std::uint16_t, 11> lengths{20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67};
  const std::uint16_t header = std::array<std::uint16_t, 6>{227, 227, 227, 235, 375, 393}[minor];
  const std::size_t count = xyz.size() / 3;
  const std::uint16_t length = lengths[format] + 3;
  std::string bytes = "LASF";
  put(bytes, 24, std::array<char, 2>{1, static_cast<char>(minor)});
  put(bytes, 94, header);
  put<std::uint32_t>(bytes, 96, header + 54);
  put<std::uint8_t>(bytes, 104, format);
  put(bytes, 105, length);
  put<std::uint32_t>(bytes, 107, format < 6 ? count : 0);
  put(bytes, 131, std::array<double, 6>{0.25, 0.25, 0.125, 5000, -5000, 0});
  if (minor >= 4) put<std::uint64_t>(bytes, 247, count);
  bytes.resize(header + 54 + count * length);
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t at = header + 54 + i * length;
    put(bytes, at,
        std::array{static_cast<int>(4 * (xyz[3 * i] - 5000)),
                   static_cast<int>(4 * (xyz[3 * i + 1] + 5000)),
                   static_cast<int>(8 * xyz[3 * i + 2])});
    bytes[at + (format < 6 ? 15 : 16)] = 6;
    if (withhold && i + 1 == count) put<std::uint8_t>(bytes, at + 15, format < 6 ? 134 : 4);
  }
  return bytes;
}

using ScannerFormats = InputFiles;

TEST_F(ScannerFormats, RoundTrip) {
  for (const int count : {1, 2, 7, 300, 9000}) {
    const Values xyz = cloud(count, count);
    const std::vector<std::pair<std::string, std::string>> files{
        {"a.pcd", pcd(xyz, "ascii")},
        {"b.pcd", pcd(xyz, "binary")},
        {"c.dat", pcd(xyz, "binary_compressed")},
        {"a.off", fmt::format("OFF\n# remark\n{} 1 0\n\n{}3 0 0 0\n", count, rows_of(xyz, "\n"))},
        {"b.off", fmt::format("COFF{} 0 0\r\n{}", count, rows_of(xyz, " 9 9 9 255\r\n"))},
        {"a.pts", fmt::format("{}\n{}0\n{}\n{}", count - count / 2,
                              rows_of(xyz, " 3\n", 0, count - count / 2), count / 2,
                              rows_of(xyz, " 3\n", count - count / 2))},
        {"a.las", las(xyz, 2 + count % 2, count % 4)}};
    for (const auto& [name, bytes] : files) {
      if (count < 7 && name == "a.pts") continue;  // So few rows do not show the table's width.
      EXPECT_EQ(all(read(name, bytes).points), xyz) << name << count;
      EXPECT_EQ(all(read(name + ".gz", gzipped(bytes)).points), xyz) << name << count;
    }
    const auto labelled = read("d.pcd", pcd(xyz, "binary_compressed"), {.fields = {{"label:2"}}});
    EXPECT_EQ(all(labelled.fields[0]), Values(count, -7));
  }
  EXPECT_EQ(warnings, "");
}

TEST_F(ScannerFormats, EveryPointFormatOfLas) {
  const Values xyz = cloud(1, 20);
  for (int format = 0; format <= 10; ++format) {
    const auto data =
        read(fmt::format("{}.las", format), las(xyz, 4 + format / 6 * (format % 2), format, true),
             {.fields = {{"classification"}}});
    EXPECT_EQ(all(data.points), Values(xyz.begin(), xyz.end() - 3)) << format;
    EXPECT_EQ(all(data.fields[0]), Values(19, 6)) << format;
  }
  if (is_writer()) EXPECT_THAT(warnings, HasSubstr("1 points that are marked as withheld"));
  std::string laz = las(xyz, 2, 1);
  laz[104] = '\x81';
  EXPECT_THAT(refusal("a.laz", laz), HasSubstr("laszip"));
}

TEST_F(ScannerFormats, LasWithMorePointsThanItDeclaresIsRefused) {
  const Values xyz = cloud(4, 9);
  for (const std::uint32_t declared : {0, 8}) {
    std::string old_version = las(xyz, 2, 1);
    put(old_version, 107, declared);
    std::string new_version = las(xyz, 5, 6);
    put<std::uint64_t>(new_version, 247, declared);
    const std::string message = fmt::format("declares {} points, but holds 9", declared);
    EXPECT_THAT(refusal(fmt::format("a{}.las", declared), old_version), HasSubstr(message));
    EXPECT_THAT(refusal(fmt::format("b{}.las", declared), new_version), HasSubstr(message));
  }
  EXPECT_EQ(all(read("padded.las", las(xyz, 2, 1) + std::string(300, '\0')).points), xyz);
}

TEST_F(ScannerFormats, RowsOfOffMayRunOverSeveralLines) {
  const std::string whole = "0 0 0\n2 0 0\n2 1 0\n0 1 1\n3 0 1 2\n3 0 2 3\n";
  const auto expected = read("whole.off", "OFF\n4 2 0\n" + whole, {.normals = true});
  for (int seed = 0; seed < 12; ++seed) {
    std::mt19937 random(seed);
    std::string wrapped = whole;
    for (char& c : wrapped) c = c == ' ' && random() % 3 == 0 ? '\n' : c;
    const auto data =
        read(fmt::format("{}.off", seed), "OFF\n4 2 0\n" + wrapped, {.normals = true});
    EXPECT_EQ(all(data.points), (Values{0, 0, 0, 2, 0, 0, 2, 1, 0, 0, 1, 1})) << seed;
    EXPECT_EQ(all(data.normals), all(expected.normals)) << seed;
  }
  EXPECT_THAT(refusal("long.off", "OFF\n4 1 0\n" + whole), HasSubstr("declares 4 vertices"));
}

TEST_F(ScannerFormats, NoFileThatIsCutShortIsAccepted) {
  const Values xyz = cloud(2, 12);
  const std::string rows = rows_of(xyz, " 1\n");
  int number = 0;
  for (const auto& [extension, bytes] : std::vector<std::pair<std::string, std::string>>{
           {"pcd", pcd(xyz, "ascii")},
           {"pcd", pcd(xyz, "binary")},
           {"pcd", pcd(xyz, "binary_compressed")},
           {"off", "OFF\n12 1 0\n" + rows + "3 0 1 2\n"},
           {"las", las(xyz, 4, 6)},
           {"xyz.gz", gzipped(rows)},
           {"pts", "12\n" + rows}}) {
    // The last digits of a text cannot be missed.
    for (std::size_t size = extension == "pts" ? 60 : 5; size + 4 < bytes.size(); size += 11) {
      EXPECT_NE(refusal(fmt::format("{}.{}", ++number, extension), bytes.substr(0, size)),
                "accepted")
          << extension << size;
    }
  }
  EXPECT_THAT(refusal("first.pts", "13\n" + rows + "12\n" + rows),
              HasSubstr("line 1: it declares 13 points, but 12 follow"));
  EXPECT_THAT(refusal("last.pts", "12\n" + rows + "13\n" + rows),
              HasSubstr("line 14: it declares 13"));
}

TEST_F(ScannerFormats, PixelsWithoutAPointAreLeftOut) {
  const auto data = read("a.pcd", pcd({1, 2, 3, NAN, NAN, NAN, 4, 5, 6}, "binary"));
  EXPECT_EQ(all(data.points), (Values{1, 2, 3, 4, 5, 6}));
  EXPECT_EQ(all_lines(data), (std::vector<std::int64_t>{1, 3}));
  EXPECT_EQ(read("a.xyz", "1 2 3\nnan nan nan\n4 5 6\n", {.skip_missing_points = true}).total_rows,
            2);
  if (is_writer()) EXPECT_THAT(warnings, HasSubstr("left out 1 of 3 points"));
}

TEST_F(ScannerFormats, NormalsOfOff) {
  const std::string square =
      "4 1 0\n0 0 0 0 3 4\n1 0 0 0 3 4\n1 1 0 0 3 4\n0 1 0 0 3 4\n4 3 2 1 0 255 0 0\n";
  EXPECT_EQ(all(read("a.off", "OFF " + square, {.normals = true}).normals),
            (Values{0, 0, -1, 0, 0, -1, 0, 0, -1, 0, 0, -1}));
  EXPECT_DOUBLE_EQ(all(read("b.off", "NOFF " + square, {.normals = true}).normals)[10], 0.6);
  EXPECT_THAT(refusal("c.off", "OFF 3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 3\n"),
              HasSubstr("line 5: there is no vertex 3"));
}

TEST_F(ScannerFormats, Gzip) {
  const Values xyz = cloud(3, 60000);
  const std::string text = "x y z\n" + rows_of(xyz, "\n");
  const std::string joined =
      gzipped(text.substr(0, 1000)) + gzipped(text.substr(1000)) + std::string(512, '\0');
  const auto data = read("a.txt", joined);
  EXPECT_EQ(all(data.points), xyz);
  EXPECT_EQ(all_lines(data).back(), 60001);
  std::string damaged = gzipped(text);
  damaged[damaged.size() - 6] ^= 1;
  EXPECT_THAT(refusal("b.gz", damaged), HasSubstr("damaged"));
  EXPECT_THAT(refusal("c.gz", gzipped("")), HasSubstr("empty"));
  EXPECT_THAT(refusal<samplet::ResourceError>("d.gz", gzipped(std::string(17 << 20, '1'))),
              HasSubstr("longer than the limit"));
}

}  // namespace
