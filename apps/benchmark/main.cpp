#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <functional>
#include <map>

#include "cases.hpp"
#include "held_out.hpp"
#include "measurement.hpp"
#include "samplet/parallel/runtime.hpp"
#include "samplet/support/error.hpp"
#include "surveys.hpp"
#include "uniform_field.hpp"

int main(int argc, char** argv) {
  using namespace benchmark;
  Settings settings;
  std::int64_t points = 0;
  int dimension = 2;
  const auto size = [&](std::int64_t standard) { return points > 0 ? points : standard; };
  std::filesystem::path data;
  using Inputs = std::vector<std::pair<std::string, std::filesystem::path>>;
  const auto run = [&](const char* file, const Inputs& inputs, std::vector<std::string> keys) {
    keys.push_back("output={file: " + std::filesystem::absolute("benchmark.h5").string() + "}");
    for (const auto& [key, input] : inputs)
      keys.push_back(key + "=" + std::filesystem::absolute(input).string());
    configuration(std::filesystem::path(SAMPLET_CONFIG_DIR) / file, keys);
  };
  const auto shipped = [&](const char* file, const Inputs& inputs,
                           const std::vector<std::string>& keys = {}) {
    if (data.empty()) return print_line(std::string(file) + " needs --data or SAMPLET_DATA_DIR");
    Inputs in_data;
    for (const auto& [key, input] : inputs) in_data.emplace_back(key, data / input);
    run(file, in_data, keys);
  };
  const auto kaust = [&] {
    using Texts = std::pair<std::string, std::string>;
    for (const auto& [smoothness, length] :
         {Texts("0.6", "0.101655"), {"1.5", "0.109535"}, {"2.3", "0.112769"}}) {
      for (const auto& [kind, noise] : {Texts("exact", "0"), {"noisy", "0.27"}}) {
        const std::string set = fmt::format("kaust/nu{}_{}", smoothness, kind);
        shipped(
            "benchmark/kaust.yaml",
            {{"points.file", set + "_train.csv"}, {"predict.file", set + "_test.csv"}},
            {"kernel.smoothness=" + smoothness, "kernel.length_scale=" + length, "noise=" + noise});
      }
    }
  };
  const auto kriging = [&](std::int64_t count, int axes) {
    write_uniform_field("uniform_train.csv", count, axes, 1);
    write_uniform_field("uniform_test.csv", (count + 9) / 10, axes, 2);
    run("benchmark/uniform.yaml",
        {{"points.file", "uniform_train.csv"}, {"predict.file", "uniform_test.csv"}}, {});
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
      {"product3d", [&] { product(settings, size(20000), 3); }},
      {"apply", [&] { sum_and_apply(settings, size(100000), dimension); }},
      {"inverse", [&] { inverse(settings, size(50000), dimension); }},
      {"incomplete", [&] { incomplete_inverse(settings, size(100000), dimension); }},
      {"incomplete3d", [&] { incomplete_inverse(settings, size(20000), 3); }},
      {"incomplete-root", [&] { incomplete_root(settings, size(100000), dimension); }},
      {"exact", [&] { exact_solve(size(100000), dimension); }},
      {"thin-plate", [&] { thin_plate(size(100000), dimension); }},
      {"formula", [&] { formula(settings, size(100000), dimension); }},
      {"rectangular", [&] { rectangular(size(100000), dimension); }},
      {"root", [&] { square_root(size(20000), dimension); }},
      {"exp",
       [&] {
         shipped("benchmark/exponential.yaml", {{"points.file", "scans/igea.ply"}},
                 {fmt::format("points.subsample.count={}", size(20000))});
       }},
      {"means", [&] { heaton("benchmark/heaton_means.yaml", "simulated"); }},
      {"std", [&] { heaton("benchmark/heaton_std.yaml", "simulated"); }},
      {"satellite", [&] { heaton("benchmark/heaton_satellite.yaml", "satellite"); }},
      {"satellite-sum", [&] { heaton("benchmark/heaton_satellite_sum.yaml", "satellite"); }},
      {"satellite-auto", [&] { heaton("benchmark/heaton_satellite_auto.yaml", "satellite"); }},
      {"kaust", kaust},
      {"kriging", [&] { kriging(size(100000), dimension); }},
      {"kriging3d", [&] { kriging(size(200000), 3); }},
      {"ten-million", [&] { kriging(10000000, 2); }},
      {"lattice", [&] { lattice(size(1440000)); }},
      {"crossed", [&] { crossed_kernels(size(40000)); }},
      {"uneven-noise", [&] { uneven_noise(size(6000)); }},
      {"sphere-fits", fits_on_the_sphere},
      {"spread",
       [&] {
         spread(size(3000));
         if (points == 0) spread(30000);
       }},
      {"argo",
       [&] {
         shipped("benchmark/argo.yaml", {{"points.file", "geostat/argo2016.csv"}});
       }},
      {"canopy",
       [&] {
         if (data.empty()) return print_line("canopy needs --data or SAMPLET_DATA_DIR");
         split_canopy(data / "forest/canopy.csv.gz");
         run("benchmark/canopy.yaml",
             {{"points.file", "canopy_train.csv"}, {"predict.file", "canopy_test.csv"}}, {});
       }},
      {"hemlock",
       [&] {
         if (data.empty()) return print_line("hemlock needs --data or SAMPLET_DATA_DIR");
         split_hemlock(data / "forest/hemlock.csv");
         run("benchmark/hemlock.yaml",
             {{"points.file", "hemlock_train.csv"}, {"predict.file", "hemlock_test.csv"}}, {});
       }},
      {"counts", [&] { counts(size(1000000)); }},
      {"averages", [&] { averages(size(100000)); }},
      {"britain",
       [&] {
         shipped("benchmark/britain.yaml", {{"points.file", "large/britain-magnetic.csv.gz"}});
       }},
      {"surface",
       [&] {
         shipped("paper/surface.yaml", {{"points.file", "scans/igea.ply"}});
       }},
      {"scans",
       [&] {
         for (const char* deviation : {"std=false", "std=true"}) {
           for (const std::string scan : {"kitten.xyz", "spot_triangulated.obj", "rocker-arm.obj",
                                          "horse.ply", "bun_zipper.ply"}) {
             print_line(scan + ", " + deviation);
             shipped("benchmark/scan.yaml", {{"points.file", "scans/" + scan}}, {deviation});
           }
         }
       }},
      {"igea",
       [&] {
         shipped("benchmark/scan.yaml", {{"points.file", "scans/igea.ply"}},
                 {"std=false", "grid.shape=[256,256,256]"});
       }},
      {"pursuit",
       [&] {
         const std::string file = "heaton/satellite_train.csv";
         shipped("benchmark/pursuit.yaml",
                 {{"points.file", file}, {"compute.p.vector.file", file}});
       }},
  };
  std::vector<std::string> chosen{"assembly", "assembly3d", "product",
                                  "apply",    "inverse",    "million"};

  CLI::App app("Times Samplet and its baselines. Start it like samplet, with or without mpirun.");
  app.add_option("cases", chosen, "The cases to run")
      ->check(CLI::IsMember(cases))
      ->capture_default_str();
  app.add_option("--points", points, "Replaces the cases' number of points")
      ->check(CLI::PositiveNumber);
  app.add_option("--dimension", dimension,
                 "Of the cases on uniform points that have no 3d in their name")
      ->check(CLI::Range(1, 4));
  app.add_option("--repeats", settings.repeats, "Runs of our code; the median is shown")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  app.add_flag("!--no-baselines", settings.baselines,
               "Leaves out what is timed only for comparison, and takes minutes");
  app.add_option("--data", data, "The folder of public data sets")->envname("SAMPLET_DATA_DIR");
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
