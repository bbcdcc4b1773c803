#include "common/distributed.hpp"
#include "samplet/support/detail/random.hpp"
#include "samplet/support/error.hpp"
#include "samplet/tasks/detail/config/config_document.hpp"
#include "samplet/tasks/detail/config/sweep.hpp"
#include "samplet/tasks/detail/run/task.hpp"

namespace {

using namespace samplet;
using namespace samplet::detail;
using oracle::throws;

std::shared_ptr<ConfigDocument> document(const std::string& text) {
  return std::make_shared<ConfigDocument>(ConfigDocument{"in/c.yaml", parse_yaml(text, "c.yaml")});
}

Config config(const std::string& text) { return root_of(document(text)); }

void parse_algebra(const std::string& text, const std::vector<std::string>& settings = {}) {
  const auto parsed = document(text);
  for (const std::string& setting : settings) apply_setting(parsed->root, setting);
  parse_task(root_of(parsed));
  reject_unknown_keys(parsed);
}

TEST(Config, ReadsNumbersAsPeopleTypeThem) {
  const Config c = config("{a: 1e-5, b: +.5, c: 1_000, d: 2e9, e: 010, f: 1.5, g: .inf, h: No}");
  EXPECT_EQ(c.get<double>("a"), 1e-5);
  EXPECT_EQ(c.get<double>("b"), 0.5);
  EXPECT_EQ(c.get<int>("c"), 1000);
  EXPECT_EQ(c.get<std::int64_t>("d"), 2'000'000'000);
  EXPECT_EQ(c.get<int>("e"), 10);
  EXPECT_FALSE(c.get<bool>("h"));
  EXPECT_THAT([&] { c.get<int>("f"); }, throws<InputError>("whole number"));
  EXPECT_THAT([&] { c.get<double>("g"); }, throws<InputError>("finite"));
  EXPECT_THAT([&] { config("a: 3e9").get<int>("a"); }, throws<InputError>("too large"));
  EXPECT_THAT([&] { config("a: 0,5").get<double>("a"); }, throws<InputError>("'0,5'"));
}

TEST(Config, TakesAnyLineEndAndByteOrderMark) {
  using namespace std::string_literals;
  for (const std::string& text : {"\xEF\xBB\xBF"s + "b: 0\r\na: 1\r\n", "b: 0\ra: 1\r"s,
                                  "\xFF\xFE"s + "a\0:\0 \0001\0\r\0\n\0"s, "a:\t1\n...\n"s}) {
    EXPECT_EQ(config(text).get<int>("a"), 1);
  }
}

TEST(Config, OwnKeysWinOverMergedOnes) {
  const Config c = config("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {<<: [*a, *b], x: 3}");
  EXPECT_EQ(to_yaml(c.at("c").node(), true), "{y: 1, z: 2, x: 3}");
}

TEST(Config, AKeyThatGrowsWhenEscapedIsReadBack) {
  const std::string key(400, '\x1b');
  ConfigNode root = parse_yaml("a: 1", "given");
  apply_setting(root, key + "=2");
  EXPECT_EQ(parse_yaml(to_yaml(root), "written").children.back().key, key);
}

TEST(Config, NamesTheLineOfBadYaml) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"a: 1\nb: 2\na: 3", "line 3: the key 'a' is repeated; it is also on line 1"},
      {"a:\n  b: 1\n\tc: 2", "line 3: a tab"},
      {"# a\u00a0remark\na:\u00a01\nb:\n  c: 2", "line 2: a no-break space"},
      {"a: 1\n---\nb: 2", "line 3: text follows"},
      {"a: 1\nb: *c", "line 2: this is not YAML"},
      {"{a: 1},", "text follows"}};
  for (const auto& test : cases) {
    EXPECT_THAT([&] { document(test.first); }, throws<InputError>(test.second));
  }
}

TEST(Config, StopsAnchorsThatGrowWithoutBound) {
  EXPECT_THAT([] { document("a: &a [*a]"); }, throws<ResourceError>("nested deeper"));
  std::string text = "a0: &a0 [1, 1]\n";
  for (int i = 1; i < 40; ++i) {
    const std::string last = "*a" + std::to_string(i - 1);
    text.append("a" + std::to_string(i) + ": &a" + std::to_string(i));
    text.append(" [").append(last).append(", ").append(last).append("]\n");
  }
  EXPECT_THAT([&] { document(text); }, throws<ResourceError>("200000 values"));
}

TEST(Config, SettingsReplaceAddAndRemove) {
  const auto parsed = document("a: {b: [1, {c: 2}], gone: 1}");
  for (const char* setting : {"a.b.1.c=x=y", "d.e=[1e-5, '2']", "a.gone="}) {
    apply_setting(parsed->root, setting);
  }
  EXPECT_EQ(to_yaml(parsed->root, true), R"({a: {b: [1, {c: x=y}]}, d: {e: [1.0e-5, "2"]}})");
  EXPECT_THAT([&] { apply_setting(parsed->root, "a.b.2=0"); }, throws<InputError>("2 items"));
  EXPECT_THAT([&] { apply_setting(parsed->root, "a.b.0.x=0"); }, throws<InputError>("no keys"));
}

TEST(Config, PathsAreRelativeToTheFile) {
  const auto parsed = document("{a: x.csv, b: /y.csv, c: out/r.h5}");
  parsed->case_name = "by=0.5";
  const Config c = root_of(parsed);
  EXPECT_EQ(c.input_path("a"), "in/x.csv");
  EXPECT_EQ(c.input_path("b"), "/y.csv");
  EXPECT_EQ(c.output_path("c"), "in/out/r.by=0.5.h5");
  EXPECT_EQ(c.companion_path("c", ".xdmf"), "in/out/r.by=0.5.xdmf");
}

const std::string algebra = R"(task: algebra
points: {generate: {count: 9}}
compute:
  K: {op: kernel, length_scale: [1, 2], variance: 2/N}
  d: {op: logdet, of: K}
  S: {op: add, of: [K, K], pattern: K}
)";

TEST(Config, ExplainsMistakesInTheAlgebraTask) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"task=algebr", "the nearest is 'algebra'"},
      {"points={fiel: a}", "unknown key 'fiel' in points; the nearest valid key is 'file'"},
      {"points.generate={count:9}", "space after the colon"},
      {"points.file=a", "not both"},
      {"points.generate.count=0", "at least 1"},
      {"compression.vanishing_moments=9", "from 1 to 8"},
      {"compute.K.length=1", "nearest valid key is 'length_scale'"},
      {"compute.K={op: kernel, family: gaussian, smoothness: 1}", "only the family matern"},
      {"compute.K.variance=-1/N", "positive"},
      {"compute.d.of=S", "'S' is not an earlier result"},
      {"compute.d.of=", "line 5: compute.d: the key 'of' is missing"},
      {"compute.d.pattern=K", "unknown key 'pattern'"},
      {"compute.S.of=[K, d]", "'d' is a number, not a matrix"},
      {"compute.S.weights=1", "1 weights for 2"},
      {"compute.S.pattern=apriori", "neither a-priori"},
      {"compute.a/b={op: kernel}", "cannot name a result"},
      {"output.matrices=[k]", "the nearest is 'K'"}};
  for (const auto& test : cases) {
    EXPECT_THAT([&] { parse_algebra(algebra, {test.first}); }, throws<InputError>(test.second));
  }
}

TEST(Config, MutatedTextIsTakenOrRefusedAsInput) {
  const Random random(1, "mutation");
  const std::string_view letters = "{}[],:&*-?!|>'\"#\n\t 0K.%<";
  int refused = 0;
  for (int trial = 0; trial < 1000; ++trial) {
    std::string text = algebra;
    for (int edit = 0; edit <= trial % 3; ++edit) {
      text[random.bits(trial, 2 * edit) % text.size()] =
          letters[random.bits(trial, 2 * edit + 1) % letters.size()];
    }
    try {
      parse_algebra(text);
    } catch (const Error& error) {
      EXPECT_EQ(error.status(), Status::bad_input) << text;
      ++refused;
    }
  }
  EXPECT_GT(refused, 500);
}

TEST(Sweep, CaseNamesAreSafeAndDistinct) {
  std::vector<std::string> names;
  for (const SweepCase& one :
       sweep_cases(config("[{a.by: [1, 1, ../x, ..:x]}, {b.by: 1}, {a.by: 2, b.by: 3}]"), {})) {
    EXPECT_THAT(one.name, testing::MatchesRegex("[a-z0-9=,._-]+"));
    EXPECT_THAT(names, testing::Not(testing::Contains(one.name)));
    names.push_back(one.name);
  }
  EXPECT_EQ(names.size(), 5);
  EXPECT_EQ(names.front(), "by=1");
  EXPECT_EQ(names.back(), "a.by=2,b.by=3");
}

}  // namespace
