#include "surveys.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <array>
#include <cmath>
#include <fstream>
#include <numbers>
#include <random>

#include "cases.hpp"
#include "measurement.hpp"
#include "samplet/io/write.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/regression/detail/data/frame.hpp"
#include "samplet/regression/detail/kriging/prior_draw.hpp"
#include "samplet/support/detail/partition.hpp"
#include "samplet/support/detail/random.hpp"

namespace benchmark {
namespace {

using namespace samplet;
using Place = std::array<double, max_dimension>;

constexpr double degrees = 180 / std::numbers::pi;

/// Where the points and the sites are, by their numbers.
struct Layout {
  std::string name;
  int columns;
  std::function<Place(std::int64_t)> place;
  bool is_lonlat = false;
  /// The last column is a time if this is not 0.
  double duration = 0;
  /// This is the length of the domain, in km on the sphere.
  double extent = 1;
};

/// One job. Every tenth number is a site, so there are nine points for each.
struct Survey {
  Layout layout;
  std::int64_t count;
  std::vector<Covariance> field;
  std::function<double(std::int64_t)> noise;
  /// These are the job's further lines of YAML.
  std::string keys;
  /// These go under `predict`, after its file.
  std::string predict_keys{};
  /// Whether the values are Poisson counts, of which the field is the logarithmic mean.
  bool has_counts = false;
};

double uniform(std::int64_t i, int stream) {
  return detail::Random(1, "survey").uniform(i, stream);
}
double normal(std::int64_t i, int stream) { return detail::Random(2, "survey").normal(i, stream); }

Layout cube(std::string name, int columns) {
  return {std::move(name), columns, [](std::int64_t i) {
            return Place{uniform(i, 0), uniform(i, 1), uniform(i, 2), uniform(i, 3)};
          }};
}

Layout nodes_of_lattice(std::int64_t count) {
  const auto side = static_cast<std::int64_t>(std::sqrt(static_cast<double>(count)));
  return {"lattice",
          2,
          [side](std::int64_t i) {
            const auto [row, column] = std::div(i, side);
            return Place{static_cast<double>(column), static_cast<double>(row)};
          },
          false,
          0,
          static_cast<double>(side)};
}

/// The orbit is inclined by 66 degrees, and the Earth turns below it for three days.
Layout tracks(std::int64_t count) {
  return {"tracks",
          3,
          [count](std::int64_t i) {
            const double day = 3 * static_cast<double>(i) / static_cast<double>(count);
            const double phase = 14.3 * 2 * std::numbers::pi * day;
            const double east =
                std::atan2(std::cos(66 / degrees) * std::sin(phase), std::cos(phase));
            return Place{std::fmod(east * degrees - 360 * day, 360),
                         std::asin(std::sin(66 / degrees) * std::sin(phase)) * degrees, day};
          },
          true,
          3,
          12000};
}

Layout stations(std::int64_t count, std::int64_t days) {
  return {"stations",
          days > 1 ? 3 : 2,
          [count, days](std::int64_t i) {
            const auto [day, station] = std::div(i, count / days);
            return Place{-10 + 35 * uniform(station, 0), 40 + 20 * uniform(station, 1),
                         static_cast<double>(day)};
          },
          true,
          days > 1 ? static_cast<double>(days) : 0,
          2500};
}

std::vector<Layout> all_layouts(std::int64_t count) {
  const auto on_globe = [](std::int64_t i) {
    return Place{360 * uniform(i, 0), std::asin(2 * uniform(i, 1) - 1) * degrees, uniform(i, 2)};
  };
  return {cube("line", 1),
          cube("square", 2),
          nodes_of_lattice(count),
          {"clumps", 2,
           [](std::int64_t i) {
             const auto clump = static_cast<std::int64_t>(40 * uniform(i, 3));
             return Place{uniform(clump, 0) + 0.01 * normal(i, 0),
                          uniform(clump, 1) + 0.01 * normal(i, 1)};
           }},
          {"survey lines", 2,
           [](std::int64_t i) {
             return Place{uniform(i, 0), std::floor(30 * uniform(i, 1)) / 30 + 1e-4 * normal(i, 0)};
           }},
          cube("cube", 3),
          {"boreholes", 3,
           [](std::int64_t i) {
             const auto hole = static_cast<std::int64_t>(100 * uniform(i, 3));
             return Place{uniform(hole, 0), uniform(hole, 1), 0.2 * uniform(i, 2)};
           }},
          {"globe", 2, on_globe, true, 0, 12000},
          tracks(count),
          stations(count, 100)};
}

void write(const Survey& survey, bool are_sites, const std::vector<std::string>& names) {
  MPI_Comm comm = MPI_COMM_WORLD;
  const Layout& layout = survey.layout;
  const auto start = [&](int rank) {
    return detail::even_split(survey.count, detail::size_of(comm), rank);
  };
  Points points(0, layout.columns);
  Vectors values(0, 1);
  Vectors noise(0, 1);
  for (auto i = start(detail::rank_of(comm)); i < start(detail::rank_of(comm) + 1); ++i) {
    if ((uniform(i, 4) < 0.1) != are_sites) continue;
    const Place place = layout.place(i);
    points.values.insert(points.values.end(), place.begin(), place.begin() + layout.columns);
    noise.values.push_back(survey.noise(i));
    values.values.push_back(std::sqrt(noise.values.back()) * normal(i, 3));
  }
  const Points embedded =
      detail::embed(points, layout.is_lonlat ? Geometry::lonlat : Geometry::cartesian);
  for (std::size_t s = 0; s < survey.field.size(); ++s)
    detail::PriorDraw(survey.field[s], embedded.columns, 1, s).add_to(embedded, values, 0);
  std::mt19937_64 engine(2 * detail::rank_of(comm) + (are_sites ? 1 : 0));
  Vectors zones(points.rows(), 1);
  for (std::int64_t i = 0; i < points.rows(); ++i) {
    if (survey.has_counts) values(i) = std::poisson_distribution(std::exp(values(i)))(engine);
    zones(i) = std::floor(30 * points(i, 0)) + 30 * std::floor(30 * points(i, points.columns - 1));
  }
  StagedFile table(comm, are_sites ? "survey_sites.csv" : "survey_points.csv");
  write_table(comm, table, names, {&points, &values, &noise, &zones});
  table.publish();
}

Result run(const Survey& survey) {
  const Layout& layout = survey.layout;
  const int axes = layout.columns - (layout.duration > 0 ? 1 : 0);
  std::vector<std::string> names{"x", "y", "z"};
  names.resize(axes);
  const std::string columns = fmt::format("{}", fmt::join(names, ", "));
  if (layout.duration > 0) names.emplace_back("t");
  names.insert(names.end(), {"value", "noise", "zone"});
  write(survey, false, names);
  write(survey, true, names);
  if (detail::rank_of(MPI_COMM_WORLD) == 0) {
    std::ofstream("survey.yaml") << fmt::format(
        "task: regression\npoints: {{file: survey_points.csv, columns: [{}], value: value, "
        "geometry: {}{}}}\n"
        "predict: {{file: survey_sites.csv{}}}\noutput: {{file: benchmark.h5}}\n{}\n",
        columns, layout.is_lonlat ? "lonlat" : "cartesian", layout.duration > 0 ? ", time: t" : "",
        survey.predict_keys, survey.keys);
  }
  return job("survey.yaml", {}).first;
}

std::function<double(std::int64_t)> even(double noise) {
  return [noise](std::int64_t) { return noise; };
}

std::string ratio_to(const Result& result, const Result& first) {
  return fmt::format("{:.1f} times the first", result.seconds / first.seconds);
}

}  // namespace

void lattice(std::int64_t nodes) {
  const auto of_size = [](std::int64_t count) {
    return run({nodes_of_lattice(count),
                count,
                {{.smoothness = 1.5, .length_scale = 12}},
                even(2e-4),
                "kernel: {smoothness: 1.5, length_scale: 12, variance: 1}\nnoise: 2e-4"});
  };
  const Result tenth = of_size(nodes / 10);
  print_row(fmt::format("lattice {}", nodes / 10), tenth);
  const Result whole = of_size(nodes);
  print_row(fmt::format("lattice {}", nodes), whole, ratio_to(whole, tenth));
}

void crossed_kernels(std::int64_t count) {
  Survey survey{cube("square", 2),
                count * 10 / 9,
                {{.length_scale = {0.3, 0.01}}},
                even(0.01),
                "noise: 0.01\nkernel:\n- {length_scale: [0.3, 0.01], variance: 1}"};
  const Result one = run(survey);
  print_row(fmt::format("one kernel at 30:1, {}", count), one);
  survey.field.push_back({.length_scale = {0.01, 0.3}});
  survey.keys += "\n- {length_scale: [0.01, 0.3], variance: 1}";
  const Result two = run(survey);
  print_row("  two at right angles", two, ratio_to(two, one));
}

void uneven_noise(std::int64_t count) {
  Survey survey{cube("square", 2),
                count * 10 / 9,
                {{.family = Family::gaussian, .length_scale = 0.4}},
                even(1),
                "kernel: {family: gaussian, length_scale: 0.4, variance: 1}\nnoise: {column: "
                "noise}\nlog_likelihood: true"};
  const Result first = run(survey);
  print_row(fmt::format("even noise, {}", count), first);
  survey.noise = [](std::int64_t i) { return i < 12 ? 1e-8 : 1; };
  const Result few = run(survey);
  print_row("  twelve precise points", few, ratio_to(few, first));
  survey.noise = [](std::int64_t i) { return std::pow(1e-8, uniform(i, 5)); };
  const Result wide = run(survey);
  print_row("  from 1e-8 to 1", wide, ratio_to(wide, first));
}

void fits_on_the_sphere() {
  const std::vector<Covariance> weather{{.smoothness = 1.5, .length_scale = 900, .time_scale = 4},
                                        {.length_scale = 200, .variance = 0.25, .time_scale = 300}};
  print_row("tracks 19000, fitted", run({tracks(21100), 21100, weather, even(0.01), ""}));
  print_row("stations 3400, two kernels fitted",
            run({stations(3800, 100), 3800, weather, even(0.01), "kernel: [{}, {}]"}));
  print_row("stations 2200, kernel: auto",
            run({stations(2450, 1),
                 2450,
                 {{.smoothness = 1.5, .length_scale = 900}, {.length_scale = 80, .variance = 0.1}},
                 even(0.01),
                 "kernel: auto"}));
}

void counts(std::int64_t count) {
  Survey survey{
      cube("square", 2),
      count * 10 / 9,
      {{.family = Family::exponential, .length_scale = 0.05}},
      even(0),
      "likelihood: poisson\nkernel: {family: exponential, variance: 1, length_scale: 0.05}",
      "",
      true};
  print_row(fmt::format("counts {}", count), run(survey));
  survey.keys = "likelihood: poisson\nkernel: {family: exponential}";
  print_row("  fitted", run(survey));
}

void averages(std::int64_t count) {
  const std::string model =
      "kernel: {family: exponential, variance: 1, length_scale: 0.2}\nnoise: 0.01";
  Survey survey{cube("square", 2),
                count * 10 / 9,
                {{.family = Family::exponential, .length_scale = 0.2}},
                even(0.01),
                model};
  print_row(fmt::format("sites, {} points", count), run(survey));
  survey.predict_keys = fmt::format(", block: [{0}, {0}]", 3 / std::sqrt(count));
  print_row("  blocks of nine points each", run(survey));
  survey.predict_keys = ", zones: {column: zone}";
  print_row("  sites and 900 zones", run(survey));
  survey.predict_keys = "";
  survey.keys = model + "\nvalidate: {folds: 5, block: 0.05}";
  print_row("  sites and a validation", run(survey));
}

void spread(std::int64_t count) {
  constexpr std::array kernels{"family: exponential", "smoothness: 1.5", "smoothness: 2.2",
                               "family: gaussian", "family: rational_quadratic"};
  constexpr std::array noises{1e-5, 1e-3, 0.03, 1.0};
  constexpr int runs_per_layout = 3;
  std::vector<std::pair<double, std::string>> times;
  const std::int64_t total = count * 10 / 9;
  for (const Layout& layout : all_layouts(total)) {
    for (int k = 0; k < runs_per_layout; ++k) {
      const auto number = std::ssize(times);
      const auto pick = [&](const auto& list, int stream) {
        return list[static_cast<std::size_t>(uniform(number, stream) *
                                             static_cast<double>(list.size()))];
      };
      const std::string kernel = pick(kernels, 6);
      const double noise = pick(noises, 7);
      const double share = 0.02 * std::pow(25, uniform(number, 8));
      const double length = share * layout.extent;
      const double time = std::sqrt(share) * layout.duration;
      const std::string name = fmt::format("{} {}", layout.name, count);
      const std::string model = fmt::format("{}, length {:.2f}, noise {}", kernel, share, noise);
      // The smoothest field suits all these kernels.
      const Result result =
          run({layout,
               total,
               {{.family = Family::gaussian, .length_scale = length, .time_scale = time}},
               even(noise),
               fmt::format("kernel: {{{}, variance: 1, length_scale: {}{}}}\nnoise: {}", kernel,
                           length, time > 0 ? fmt::format(", time_scale: {}", time) : "", noise)});
      print_row(name, result, model);
      times.emplace_back(result.seconds, fmt::format("{}, {}", name, model));
    }
  }
  std::ranges::sort(times);
  const double median = times[times.size() / 2].first;
  print_line(fmt::format("the median is {:.2f} s", median));
  for (const auto& [seconds, name] : times) {
    if (seconds >= 10 * median)
      print_line(fmt::format("  {:.0f} times that: {}", seconds / median, name));
  }
}

}  // namespace benchmark
