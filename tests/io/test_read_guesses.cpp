// Tables in which a wrong guess would give wrong points without an error.

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "io/input_files.hpp"

using testing::AllOf;
using testing::HasSubstr;

namespace {

class Guesses : public InputFiles {
 protected:
  Guesses() {
    for (int i = 0; i < 3 * count; ++i)
      xyz.push_back(std::round(500 + 400 * std::sin(i * i + 1)) / 8);
  }

  /// The pattern has the row's number from 0 and from 1, and then x, y and z.
  std::string rows(const char* pattern) const {
    std::string text;
    for (int i = 0; i < count; ++i) {
      text +=
          fmt::format(fmt::runtime(pattern), i, i + 1, xyz[3 * i], xyz[3 * i + 1], xyz[3 * i + 2]) +
          "\n";
    }
    return text;
  }

  std::string totals(const char* label, double divisor) const {
    std::array<double, 3> sums{};
    for (int i = 0; i < 3 * count; ++i) sums[i % 3] += xyz[i] / divisor;
    return fmt::format("{}{:.2f},{:.2f},{:.2f}\n", label, sums[0], sums[1], sums[2]);
  }

  static constexpr int count = 12;
  Values xyz;
};

TEST_F(Guesses, TheseGiveTheThreeCoordinates) {
  int number = 0;
  for (const std::string& text :
       {"Easting,Northing,Elevation\n" + rows("{2},{3},{4}"),
        "X_m,Y_m,Depth (m),n\n" + rows("{2},{3},{4},7"),
        "Unnamed: 0,a,b,c\n" + rows("{0},{2},{3},{4}"),
        "\"V1\" \"V2\" \"V3\"\n" + rows("\"{1}\" {2} {3} {4}"),
        "\"a\" \"b\" \"c\"\n" + rows("\"w{1}\" {2} {3} {4}"), "//X Y Z\n12\n" + rows("{2} {3} {4}"),
        "//X,Y,Z\n12\n" + rows("{2},{3},{4}"), "//X Y Z Scalar field\n" + rows("{2} {3} {4} 0.5"),
        "//X Y Z R G B Scalar field Nx Ny Nz\n" + rows("{2} {3} {4} 1 2 3 0.5 0 0 1"),
        "POINT_X,POINT_Y,POINT_Z,grade\n" + rows("{2},{3},{4},0.5")}) {
    EXPECT_EQ(all(read(fmt::format("{}.txt", ++number), text).points), xyz) << text;
  }
  EXPECT_EQ(warnings, "");
}

TEST_F(Guesses, TwoPlausibleReadingsAreRefusedWithTheKey) {
  const std::string numbered = rows("{1} {2} {3} {4}");
  EXPECT_THAT(refusal("a.xyz", numbered),
              AllOf(HasSubstr("counts the rows"), HasSubstr("`columns`")));
  EXPECT_EQ(all(read("b.xyz", numbered, {.columns = {2, 3, 4}}).points), xyz);
  EXPECT_THAT(refusal("a.csv", "Nr,a,b,c\n" + rows("{1},{2},{3},{4}")),
              HasSubstr("counts the rows"));
  const std::string line = fmt::format("{}\n", fmt::join(xyz, " "));
  EXPECT_THAT(refusal("c.xyz", line + line + line),
              AllOf(HasSubstr("row for each axis"), HasSubstr("`columns`")));

  const std::string both = "Xloc,Yloc,long,lat\n" + rows("{2},{3},{0},{1}");
  EXPECT_THAT(refusal("b.csv", both),
              AllOf(HasSubstr("'Xloc'"), HasSubstr("'long'"), HasSubstr("`columns`")));
  EXPECT_EQ(read("c.csv", both, {.geographic = true}).axis_names,
            (std::vector<std::string>{"long", "lat"}));
}

TEST_F(Guesses, ARasterLineAndATimeSeriesAreNotRowNumbers) {
  EXPECT_EQ(read("a.xyz", rows("{1} 1 {2} {3}")).points.columns, 3);
  EXPECT_EQ(
      read("a.csv", "day,a,b\n" + rows("{1},{2},{3}"), {.fields = {{"a"}, {"b"}}}).points.columns,
      1);
}

TEST_F(Guesses, AHeightBesideValuesIsLeftWithAWarning) {
  const auto data =
      read("a.csv", "x,y,elev,rain (mm)\n" + rows("{2},{3},{4},{0}"), {.fields = {{"rain"}}});
  EXPECT_EQ(data.points.columns, 2);
  EXPECT_EQ(data.field_units[0], "mm");
  if (is_writer()) EXPECT_THAT(warnings, AllOf(HasSubstr("elev"), HasSubstr("`columns`")));
}

TEST_F(Guesses, TotalsAreFoundByTheirNumbers) {
  const std::string table = "name,x,y,z\n" + rows("well {0},{2},{3},{4}");
  int number = 0;
  for (const std::string& text : {table + totals("Summe,", 1), table + totals("Moyenne,", count),
                                  table + totals("Suma,", 1) + totals("Media,", count),
                                  "x,y,z\n" + rows("{2},{3},{4}") + totals("", 1)}) {
    EXPECT_THAT(refusal(fmt::format("{}.csv", ++number), text),
                AllOf(HasSubstr("line 14"), HasSubstr("`footer`")));
  }
  EXPECT_EQ(all(read("a.csv", table + totals("Summe,", 1) + "\nExported today\n,,,\n",
                     {.file = {.footer = 2}})
                    .points),
            xyz);
  EXPECT_EQ(read("b.csv", table + totals("Total,", 1), {.file = {.footer = 0}}).total_rows,
            count + 1);
  // The centre of a symmetric design is both the sum and the mean of the other points.
  EXPECT_EQ(read("c.csv", "x,y\n1,1\n-1,1\n1,-1\n-1,-1\n2,0\n-2,0\n0,0\n").total_rows, 7);
}

}  // namespace
