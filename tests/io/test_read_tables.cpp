#include <fmt/format.h>

#include <cmath>

#include "io/input_files.hpp"
#include "samplet/support/detail/random.hpp"

namespace {

using namespace samplet;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsNan;

class Tables : public InputFiles {
 protected:
  const Request named{.columns = {"x", "y"}, .fields = {{"value"}}};
};

std::string utf16(const std::string& latin1, bool big_endian, bool mark) {
  std::string bytes = !mark ? "" : big_endian ? "\xfe\xff" : "\xff\xfe";
  for (const char c : latin1) bytes += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return bytes;
}

TEST_F(Tables, OrdinaryFormsGiveTheSameNumbers) {
  const std::string clean = "x,y,value\n0.5,-2,3\n1200,4.25,6\n";
  for (const std::string& text : std::vector<std::string>{
           clean,
           "\xef\xbb\xbf" + clean,
           utf16(clean, false, true),
           utf16(clean, true, true),
           utf16(clean, false, false),
           "x,y,value\r\n0.5,-2,3\r\n1200,4.25,6",
           "x,y,value\r0.5,-2,3\r1200,4.25,6\r\x1a",
           "x;y;value\n0,5;-2;3\n1200;4,25;6\n",
           "sep=;\nx;y;value\n0.5;-2;3\n1200;4.25;6\n",
           "x\ty\tvalue\n0,5\t-2\t3\n1200\t4,25\t6\n",
           "  x   y value\n 0,5  -2\t3 \n1200 4,25   6\n",
           "x|y|value\n0.5|-2|3\n1200|4.25|6\n",
           "\"x\",\"y\",\"value\"\n\"0,5\",\"-2\",\"3\"\n\"1200\",\"4,25\",\"6\"\n",
           "x, y, value\n5D-1, \u22122, +3.\n1.2d+03, .425E1, 6\n",
           "Survey 2020\n\nx,y,value\n\n0.5,-2,3\n# note, \"one\n  \n1200,4.25,6\n,,\n",
           "Year,2020\nRows,2\n" + clean,
           "Year,2020,,\nsite,x,y,value\nA,0.5,-2,3\nB,1200,4.25,6\n",
           "Place,,Data\n" + clean,
           "x,y,value\nm,m,K\n0.5,-2,3\n1200,4.25,6\n",
           "# made by a script\n# x y value\n0.5 -2 3\n1200 4.25 6\n",
           "//X,Y,Value\n0.5,-2,3\n1200,4.25,6\n",
           ",x,y,value\n0,0.5,-2,3\n1,1200,4.25,6\n",
           "\"x\" \"y\" \"value\"\n\"1\" 0.5 -2 3\n\"2\" 1200 4.25 6\n",
           " X , Y (m),VALUE,\n0.5,-2,3,\n1200,4.25,6,\n",
           "value,2019,y,x\n3,1,-2,0.5\n6,2,4.25,1200\n",
           "x,y,note,value\n0.5,-2,\"a, \"\"b\"\"\n7,8,c,9\n\",3\n1200,4.25,5\" pipe; old,6\n",
           "site\tx\ty\tvalue\nNew York 1\t0.5\t-2\t3\n\t1200\t4.25\t6\n",
           "title\n3\nx m\ny m\nvalue of it\n0.5 -2 3\n1200\t4.25 6\n",
       }) {
    SCOPED_TRACE(text);
    const PointData data = read("a.CSV", text, named);
    EXPECT_THAT(all(data.points), ElementsAre(0.5, -2, 1200, 4.25));
    EXPECT_THAT(all(data.fields[0]), ElementsAre(3, 6));
  }
}

TEST_F(Tables, NamesMatchAcrossEncodingsAndCases) {
  const Request request{.columns = {"x", "H\xc3\x96HE"}};
  EXPECT_THAT(all(read("a.csv", "x,h\xc3\xb6he\n1,2\n", request).points), ElementsAre(1, 2));
  EXPECT_THAT(all(read("a.csv", "x,h\xf6he\n1,2\n", request).points), ElementsAre(1, 2));
  EXPECT_THAT(all(read("a.csv", utf16("x,h\xf6he\n1,2\n", true, true), request).points),
              ElementsAre(1, 2));
  const Request dos{.file = {.encoding = "cp850"}, .columns = request.columns};
  EXPECT_THAT(all(read("a.csv", "x,h\x94he\n1,2\n", dos).points), ElementsAre(1, 2));
}

TEST_F(Tables, DefaultColumns) {
  const auto points = [&](const char* name, const char* text, const Request& request = {}) {
    return all(read(name, text, request).points);
  };
  EXPECT_THAT(points("a.csv", "temp,lat,lon\n1,2,3\n"), ElementsAre(3, 2));
  EXPECT_THAT(points("a.csv", "x,y,z,t\n1,2,3,4\n"), ElementsAre(1, 2, 3, 4));
  EXPECT_THAT(points("a.csv", "x,y,z\n1,2,3\n", {.fields = {{"z"}}}), ElementsAre(1, 2));
  EXPECT_THAT(points("a.csv", "id,a,b\n1,2,3\n"), ElementsAre(2, 3));
  EXPECT_THAT(points("a.csv", ",0,1\n0,2.5,3\n"), ElementsAre(2.5, 3));
  EXPECT_THAT(points("a.csv", "1,2\n3,4\n"), ElementsAre(1, 2, 3, 4));
  EXPECT_THAT(points("a.txt", "depth\n1\n3\n"), ElementsAre(1, 3));
  EXPECT_THAT(points("a.pts", "1\n1 2 3 4 5\n"), ElementsAre(1, 2, 3));
  EXPECT_THAT(refusal("a.txt", "1 2 3 4 5\n"), HasSubstr("set `columns`"));
  EXPECT_THAT(refusal("a.csv", "x,y,lon,lat\n1,2,3,4\n"), HasSubstr("set `columns`"));
}

TEST_F(Tables, FieldsAloneAndOptional) {
  const PointData data =
      read("a.csv", ",y\n0,1.5\n1,2\n", {.coordinates = false, .fields = {{}, {"noise", false}}});
  EXPECT_EQ(data.points.columns, 0);
  EXPECT_THAT(all(data.fields[0]), ElementsAre(1.5, 2));
  EXPECT_FALSE(data.fields[1].has_value());
  EXPECT_THAT(refusal("a.csv", "a,b\n1,2\n", {.coordinates = false, .fields = {Field{}}}),
              HasSubstr("name the column"));
}

TEST_F(Tables, MissingValuesAndCodes) {
  const std::string text = "x,y,value\n1,2,\n1,2,NA\n1,2,nan\n1,2,-999.9999\n1,2,7\n1,2,1E31\n";
  read("a.csv", text, named);
  EXPECT_THAT(warnings, HasSubstr("-999.9999 looks like a missing-data code"));
  EXPECT_THAT(warnings, HasSubstr("1 of 6 rows, first at line 7"));
  warnings.clear();
  Request request = named;
  request.file.missing = {-999.9999, 1e31};
  EXPECT_THAT(all(read("a.csv", text, request).fields[0]),
              ElementsAre(IsNan(), IsNan(), IsNan(), IsNan(), 7, IsNan()));
  EXPECT_EQ(warnings, "");
}

TEST_F(Tables, FaultsNameTheirPlace) {
  for (const auto& [text, words] : std::vector<std::pair<std::string, std::string>>{
           {"x,y,value\n1,2,3\n4,,6\n", "a.csv, line 3, column 2 (y): the coordinate is missing"},
           {"x,y,value\nNaN,2,3\n4,5,6\n", "line 2, column 1 (x): the coordinate is missing"},
           {"x,y,value\nNA,NA,NA\n4,5,6\n", "line 2, column 1 (x): the coordinate is missing"},
           {"x,y,value\n#N/A,2,3\n4,5,6\n", "line 2, column 1 (x): the coordinate is missing"},
           {"x,y,value\n1,2,3\n4,1e999,6\n", "line 3, column 2 (y): the coordinate is infinite"},
           {"x,y,value\n1,2,inf\n", "line 2, column 3 (value): the value is infinite"},
           {"x,y,value\nca. 1,2,3\n4,5,6\n", "line 2, column 1 (x): 'ca. 1' is not a number"},
           {"x,y,value\n1,2,3\n4,5,6\n7,8", "line 4: '7,8' has 2 cells, but the table has 3"},
           {"x,y,value\n1,2\n4,5,6\n", "line 2: '1,2' has 2 cells"},
           {"x,y,value\n1,2,3\n1,234.5,5,6\n7,8,9\n", "line 3: '1,234.5,5,6' has 4 cells"},
           {"x;y;value\n1.234,5;2;3\n", "thousands separators"},
           {"x;y;value\n1,5;2;3\n1.000;2;3\n", "line 3 has a point in a number and line 2 a comma"},
           {"x,y,value\n1,2,3\n4,5,\"6\n7,8,9\n", "line 3: a cell opens with a quote"},
           {"x,y,value,n\n1,2,3,a\n4,5,6,\"b\n7,8,9,\"c\n", "line 3: a cell opens with a quote"},
           {"site,x,y,value\nA,1,2,3\nB,4,5,6\nTotal,5,7,9\n", "line 4: this row looks like a sum"},
           {"x,y,temp\n1,2,3\n", "no column 'value'; the columns are 'x', 'y', 'temp'"},
           {"x,x,y,value\n1,2,3,4\n", "give the columns by number"},
           {"x,y,value\n", "no rows of data"},
           {"", "the file is empty"},
           {"PK\x03\x04", "save it as CSV"},
           {"title\n4\nx\ny\nvalue\nmore\n1 2 3\n", "declares 4 variables, but rows have 3"},
       }) {
    EXPECT_THAT(refusal("a.csv", text, named), HasSubstr(words));
  }
  EXPECT_THAT([&] { read_written("absent.csv"); }, oracle::throws<InputError>("cannot open"));
  EXPECT_THAT([&] { read_written(""); }, oracle::throws<InputError>("a folder"));
}

TEST_F(Tables, ADamagedFirstRowIsNotTakenForAHeader) {
  EXPECT_THAT(refusal("a.txt", "1O 2 3\n4 5 6\n7 8 9\n"), HasSubstr("line 1, column 1"));
  EXPECT_THAT(refusal("a.txt", "1.5 2\n4 5 6\n7 8 9\n"), HasSubstr("line 1:"));
}

TEST_F(Tables, AnAmbiguousFileNamesTheKeyThatSettlesIt) {
  struct Case {
    const char* text;
    const char* key;
    FileOptions settled;
    Values values;
  };
  for (const Case& c : std::vector<Case>{
           {"x\ty\n1,200\t950\n", "`decimal`", {.decimal = ","}, {1.2, 950}},
           {"x;y\n1.200;950\n", "`decimal`", {.decimal = "."}, {1.2, 950}},
           {"depth\n1,5\n2,5\n", "`decimal`", {.decimal = ","}, {1.5, 2.5}},
           {"x\n1,5\n2,5\n", "`decimal`", {.decimal = ","}, {1.5, 2.5}},
           {"depth\n1,5\n2,5\n", "`delimiter`", {.delimiter = ","}, {1, 5, 2, 5}},
           {"0,1,2\n0.5,3,4\n", "`header`", {.header = true}, {0.5, 3, 4}},
           {"0,1,2\n0.5,3,4\n", "`header`", {.header = false}, {0, 1, 2, 0.5, 3, 4}},
           {"x,y\n1,5,2,5\n", "`skip`", {.skip = 1}, {1, 5, 2, 5}},
       }) {
    EXPECT_THAT(refusal("a.csv", c.text), HasSubstr(c.key)) << c.text;
    EXPECT_EQ(all(read("a.csv", c.text, {.file = c.settled}).points), c.values) << c.text;
  }
}

TEST_F(Tables, LimitsAreRefusedWithTheirLine) {
  std::string rows = "x,y,value\n";
  for (int i = 0; i < 1500; ++i) rows += "1,2,3\n";
  EXPECT_THAT(refusal<ResourceError>("a.csv", rows + std::string((1 << 24) + 1, '1') + "\n1,2,3\n"),
              HasSubstr("line 1502: the line is longer than the limit of 16 MiB"));
  std::string wide = "1";
  for (int i = 0; i < 1 << 16; ++i) wide += ",1";
  EXPECT_THAT(refusal<ResourceError>("a.csv", wide), HasSubstr("line 1: more columns"));
  EXPECT_THAT(refusal<ResourceError>("a.csv", rows + wide), HasSubstr("line 1502: more columns"));
}

TEST_F(Tables, ColoursAreNotNormals) {
  const auto normals = [&](const char* text) {
    return all(read("a.xyz", text, {.normals = true}).normals);
  };
  EXPECT_THAT(normals("1 2 3 0 0 1\n4 5 6 0 -1 0\n"), ElementsAre(0, 0, 1, 0, -1, 0));
  EXPECT_THAT(normals("1 2 3 9 80 70 0 1 0\n"), ElementsAre(0, 1, 0));
  EXPECT_THAT(normals("x y z nx ny nz\n1 2 3 0 2 0\n"), ElementsAre(0, 1, 0));
  EXPECT_THAT(normals("# a comment of just six words\n1 2 3 0 0 1\n"), ElementsAre(0, 0, 1));
  EXPECT_THAT(normals("1 2 3 117 73 49\n"), ElementsAre());
  EXPECT_THAT(normals("1 2 3 0.5 0.2 0.1\n"), ElementsAre());
}

TEST_F(Tables, SubsampleKeepsRowsTogether) {
  std::string text = "x,y,value\n";
  for (int line = 2; line < 50; ++line) text += fmt::format("{0},0,{0}\n", line);
  const PointData data = subsample(MPI_COMM_WORLD, read("a.csv", text, named), 7);
  const Values values = all(data.fields[0]);
  const auto lines = all_lines(data);
  EXPECT_EQ(values.size(), 7);
  EXPECT_EQ(values, Values(lines.begin(), lines.end()));
  for (std::int64_t i = 0; i < data.points.rows(); ++i) EXPECT_EQ(data.points(i), data.lines[i]);
}

// The ranks' parts start inside line ends, code units, comments and quoted cells.
TEST_F(Tables, RandomTablesRoundTripWithTrueLineNumbers) {
  for (std::uint64_t seed = 0; seed < 120; ++seed) {
    const detail::Random random(seed, "table");
    std::uint64_t draws = 0;
    const auto below = [&](std::uint64_t bound) { return random.bits(draws++) % bound; };
    const char delimiter = ",;\t "[below(4)];
    const bool decimal_comma = delimiter != ',' && below(2) == 0;
    const std::string end = std::vector{"\n", "\r\n", "\r"}[below(3)];
    std::string text = fmt::format("x{0}note{0}y{1}", delimiter, end);
    Values expected;
    std::vector<std::int64_t> lines;
    std::int64_t line = 2;
    const auto add_number = [&] {
      expected.push_back(random.normal(draws++) * std::pow(10.0, static_cast<int>(below(9)) - 4));
      for (const char c : fmt::format("{}", expected.back())) {
        text += c == '.' && decimal_comma ? ',' : c;
      }
    };
    for (std::uint64_t rows = seed % 40 == 0 ? 5000 : 1 + below(12); rows > 0; --rows, ++line) {
      for (; below(5) == 0; ++line) text += (below(2) == 0 ? "# \"" : "") + end;
      lines.push_back(line);
      add_number();
      text += fmt::format("{}\"\xe9", delimiter);
      for (; below(2) == 0; ++line) text += fmt::format("{0}1{1}\"\"{1}2", end, delimiter);
      text += fmt::format("\"{}", delimiter);
      add_number();
      text += end;
    }
    const bool wide = below(3) == 0;
    const auto encoded = [&](const std::string& t) {
      return wide ? utf16(t, seed % 2 == 0, true) : t;
    };
    const PointData data = read("a.txt", encoded(text));
    EXPECT_EQ(all(data.points), expected) << seed;
    EXPECT_EQ(all_lines(data), lines) << seed;
    EXPECT_THAT(refusal("a.txt", encoded(fmt::format("{1}1{0}a{0}b", delimiter, text))),
                HasSubstr(fmt::format("line {}, column 3", line)))
        << seed;
  }
}

}  // namespace
