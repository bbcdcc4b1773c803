#include <CLI/CLI.hpp>
#include <functional>
#include <map>

#include "cases.hpp"
#include "measurement.hpp"
#include "samplet/parallel/runtime.hpp"
#include "samplet/support/error.hpp"

int main(int argc, char** argv) {
  using namespace benchmark;
  Settings settings;
  std::int64_t points = 0;
  int dimension = 2;
  const auto size = [&](std::int64_t standard) { return points > 0 ? points : standard; };
  std::filesystem::path data;
  const auto shipped = [&](const char* file,
                           const std::vector<std::pair<std::string, std::string>>& inputs) {
    if (data.empty()) return print_line(std::string(file) + " needs --data or SAMPLET_DATA_DIR");
    std::vector<std::string> keys{
        "output={file: " + std::filesystem::absolute("benchmark.h5").string() + "}"};
    for (const auto& [key, input] : inputs)
      keys.push_back(key + "=" + std::filesystem::absolute(data / input).string());
    configuration(std::filesystem::path(SAMPLET_CONFIG_DIR) / file, keys);
  };
  const auto heaton = [&](const char* file, const std::string& set) {
    shipped(file, {{"points.file", "heaton/" + set + "_train.csv"},
                   {"predict.file", "heaton/" + set + "_test.csv"}});
  };
  const std::map<std::string, std::function<void()>> cases{
      {"dgemm", dgemm_rate},
      {"assembly", [&] { assembly(settings, size(100000), dimension); }},
      {"assembly3d", [&] { assembly(settings, size(20000), 3); }},
      {"million", [&] { assembly(settings, 1000000, 2); }},
      {"product", [&] { product(settings, size(100000), dimension); }},
      {"inverse", [&] { inverse(settings, size(50000), dimension); }},
      {"root", [&] { square_root(size(20000), dimension); }},
      {"means", [&] { heaton("benchmark/heaton_means.yaml", "simulated"); }},
      {"std", [&] { heaton("benchmark/heaton_std.yaml", "simulated"); }},
      {"satellite", [&] { heaton("benchmark/heaton_satellite.yaml", "satellite"); }},
      {"satellite-sum", [&] { heaton("benchmark/heaton_satellite_sum.yaml", "satellite"); }},
      {"surface",
       [&] {
         shipped("paper/surface.yaml", {{"points.file", "scans/igea.ply"}});
       }},
  };
  std::vector<std::string> chosen{"dgemm",   "assembly", "assembly3d",
                                  "product", "inverse",  "million"};

  CLI::App app("Times Samplet and its baselines. Start it like samplet, with or without mpirun.");
  app.add_option("cases", chosen, "The cases to run")
      ->check(CLI::IsMember(cases))
      ->capture_default_str();
  app.add_option("--points", points, "Replaces the cases' number of points")
      ->check(CLI::PositiveNumber);
  app.add_option("--dimension", dimension, "Of assembly, product, inverse and root")
      ->check(CLI::Range(1, 4));
  app.add_option("--repeats", settings.repeats, "Runs of our code; the median is shown")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  app.add_flag("!--no-baselines", settings.baselines,
               "Leaves out GraphBLAS and MUMPS, which take minutes");
  app.add_option("--data", data, "The folder with heaton/ and scans/")->envname("SAMPLET_DATA_DIR");
  CLI11_PARSE(app, argc, argv);

  const samplet::Runtime runtime;
  try {
    print_header();
    for (const std::string& name : chosen) cases.at(name)();
  } catch (const samplet::Error& error) {
    print_line(error.what());
    return static_cast<int>(error.status());
  }
  return 0;
}
