#include <fmt/format.h>

#include "io/input_files.hpp"
#include "samplet/io/dates.hpp"

namespace {

using namespace samplet;
using testing::DoubleEq;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsNan;
using testing::Optional;

using Cells = InputFiles;

TEST(Dates, CountDaysSince1970InUtc) {
  EXPECT_EQ(days_since_1970("1970-01-01"), 0);
  EXPECT_EQ(days_since_1970("1969-12-31T18:00"), -0.25);
  EXPECT_EQ(days_since_1970("2000-03-01"), 30 * 365 + 7 + 31 + 29);
  EXPECT_EQ(days_since_1970("1970-01-02 12:00:00Z"), 1.5);
  EXPECT_EQ(days_since_1970("1970-01-02T00:30+06:30"), 0.75);
  EXPECT_EQ(days_since_1970("1970-01-02T00:00-0600"), 1.25);
  EXPECT_THAT(days_since_1970("1970-01-01T00:00:21.6"), Optional(DoubleEq(0.00025)));
  for (const char* wrong :
       {"", "2023-02-29", "2024-13-01", "2024-00-10", "01-02-2024", "2024-1-2", "2024/01/02",
        "2024-01-02T", "2024-01-02T25:00", "2024-01-02x", "20240102"}) {
    EXPECT_EQ(days_since_1970(wrong), std::nullopt) << wrong;
  }
}

TEST(Dates, AreWrittenAsTheyAreRead) {
  for (const char* day : {"1970-01-01", "1969-12-31", "2000-02-29", "0001-01-01", "9999-12-31"})
    EXPECT_EQ(iso_date(days_since_1970(day).value_or(NAN)), day);
  for (const char* time : {"1903-07-01T23:59:59", "2024-02-29T06:00:01"})
    EXPECT_THAT(iso_date(days_since_1970(time).value_or(NAN), 0), testing::StartsWith(time));
  EXPECT_FALSE(has_iso_date(1e7));
}

TEST_F(Cells, ADoubledQuoteIsOneQuote) {
  const PointData data =
      read("a.csv", "x,\"the \"\"pipe\"\"\"\n1,\"5\"\" steel\"\n2,\"\"\"\"\n",
           {.columns = {"x"}, .fields = {{"the \"pipe\"", true, FieldContent::classes}}});
  EXPECT_THAT(data.classes[0], ElementsAre("\"", "5\" steel"));
}

TEST_F(Cells, DatesAreCoordinatesOrTimesButNoValues) {
  const std::string table = "x,when,v\n1,1970-01-03,5\n2,1970-01-04 12:00,6\n";
  const PointData axis = read("a.csv", table, {.columns = {"when", "x"}});
  EXPECT_THAT(all(axis.points), ElementsAre(2, 1, 3.5, 2));
  EXPECT_THAT(axis.dated_axes, ElementsAre(true, false));
  const PointData field = read(
      "b.csv", table, {.columns = {"x"}, .fields = {{"v"}, {"when", true, FieldContent::times}}});
  EXPECT_THAT(all(field.fields[1]), ElementsAre(2, 3.5));
  EXPECT_THAT(field.dated_fields, ElementsAre(false, true));
  EXPECT_THAT(all(read("c.csv", "when\n1970-01-02 06:00\n").points), ElementsAre(1.25));

  EXPECT_THAT(refusal("d.csv", table, {.columns = {"x"}, .fields = {{"when"}}}),
              HasSubstr("not a number"));
  EXPECT_THAT(refusal("e.csv", table + "3,19700105,7\n", {.columns = {"when"}}),
              HasSubstr("line 4, column 2 (when): this is a number, but line 2 has a date"));
  EXPECT_THAT(refusal("f.csv", table + "3,05.01.1970,7\n", {.columns = {"when"}}),
              HasSubstr("2024-06-30"));
}

TEST_F(Cells, ClassesAreNumberedAlikeOnAllRanks) {
  const std::string table =
      "x,rock,zone\n1,sand,2\n2,NA,10\n3,clay,2.0\n4,sand,-9\n5,\"a, b\",10\n";
  const auto request = [](FieldContent content) {
    return Request{.file = {.missing = {-9, 0}},
                   .columns = {"x"},
                   .fields = {{"rock", true, content}, {"zone", true, content}}};
  };
  const PointData detected = read("a.csv", table, request(FieldContent::numbers_or_classes));
  EXPECT_THAT(detected.classes, ElementsAre(ElementsAre("a, b", "clay", "sand"), ElementsAre()));
  EXPECT_THAT(all(detected.fields[0]), ElementsAre(2, IsNan(), 1, 2, 0));
  const PointData forced = read("b.csv", table, request(FieldContent::classes));
  EXPECT_THAT(forced.classes[1], ElementsAre("10", "2"));
  EXPECT_THAT(all(forced.fields[1]), ElementsAre(1, 0, 1, IsNan(), 0));
}

TEST_F(Cells, LabelsAndMisspeltNumbersAreNoClasses) {
  const Request request{.columns = {"x"},
                        .fields = {{"c", true, FieldContent::numbers_or_classes}}};
  std::string labels = "x,c\n";
  for (int i = 0; i < 300; ++i) labels += fmt::format("{},well {}\n", i, i);
  EXPECT_THAT(refusal("a.csv", labels, request), HasSubstr("more than 256 differ"));
  EXPECT_THAT(refusal("b.csv", "x,c\n1,5\n2,6\n3,7x\n", request),
              HasSubstr("'7x' is not a number"));
  EXPECT_THAT(refusal("c.csv", "x,c\n1,\"1,234.5\"\n2,\"2,000.5\"\n", request),
              HasSubstr("thousands"));
}

}  // namespace
