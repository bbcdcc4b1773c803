#include "samplet/tasks/detail/config/shared_keys.hpp"

#include <fmt/format.h>

#include <limits>
#include <numeric>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/parallel/memory.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {
namespace {

constexpr std::int64_t no_limit = std::numeric_limits<std::int64_t>::max();

GeneratedPoints parse_generated(const Config& map) {
  const std::vector<std::string> names{"uniform", "normal", "sphere", "torus"};
  const std::string name = map.choice("distribution", names, "uniform");
  GeneratedPoints points;
  points.distribution = static_cast<Distribution>(std::ranges::find(names, name) - names.begin());
  points.count = map.integer("count", 1, no_limit);
  const bool on_surface = name == "sphere" || name == "torus";
  points.dimension =
      static_cast<int>(map.integer("dimension", 1, max_dimension, on_surface ? 3 : 2));
  if (name == "torus" && points.dimension != 3) map.at("dimension").fail("a torus needs 3");
  points.seed = map.seed();
  return points;
}

PointData generate(MPI_Comm comm, const GeneratedPoints& options) {
  // Each point has its coordinates and its line number.
  const double bytes = 8.0 * static_cast<double>(options.count) * (options.dimension + 1);
  require_memory(comm, bytes / size_of(comm), fmt::format("generating {} points", options.count));
  PointData data;
  data.points = generate_points(comm, options);
  data.lines.resize(data.points.rows());
  std::iota(data.lines.begin(), data.lines.end(),
            rank_offsets(comm, data.points.rows())[rank_of(comm)] + 1);
  data.line_unit = "point";
  data.axis_names = {"x", "y", "z", "t"};
  data.axis_names.resize(options.dimension);
  data.total_rows = options.count;
  return data;
}

}  // namespace

Column parse_column(const Config& column) {
  if (!column.is_number()) return column.as<std::string>();
  const int number = column.as<int>();
  if (number < 1) column.fail("columns are numbered from 1");
  return number;
}

FileOptions parse_file_options(const Config& map) {
  FileOptions options;
  if (map.has("format")) {
    options.format = map.choice("format", {file_formats.begin(), file_formats.end()});
  }
  options.delimiter = map.optional<std::string>("delimiter").value_or("");
  options.decimal = map.optional<std::string>("decimal").value_or("");
  options.encoding = map.optional<std::string>("encoding").value_or("");
  options.header = map.optional<bool>("header");
  if (map.has("skip")) options.skip = map.integer("skip", 0, no_limit);
  options.dataset = map.optional<std::string>("dataset").value_or("");
  if (map.has("missing")) options.missing = map.get<std::vector<double>>("missing");
  if (map.has("footer")) options.footer = map.integer("footer", 0, no_limit);
  options.transposed = map.optional<bool>("transposed");
  if (map.has("select")) {
    const Config steps = map.at("select");
    for (const std::string& name : steps.keys())
      options.select[name] = steps.integer(name, 1, no_limit);
  }
  return options;
}

PointSource parse_point_file(const Config& map, const std::string& file_key) {
  PointSource source;
  source.file = map.input_path(file_key);
  source.request.file = parse_file_options(map);
  if (map.has("columns")) {
    const std::vector<Config> columns = map.at("columns").items();
    if (columns.empty() || columns.size() > max_dimension) {
      map.at("columns").fail(fmt::format("expected 1 to 4 columns, not {}", columns.size()));
    }
    for (const Config& column : columns) source.request.columns.push_back(parse_column(column));
  }
  return source;
}

PointSource parse_points(const Config& map) {
  PointSource source;
  const bool has_file = map.has("file");
  if (map.has("generate")) {
    if (has_file) map.fail("give file or generate, not both");
    source.generated = parse_generated(map.at("generate"));
  } else {
    if (!has_file) map.fail_missing("give file or generate");
    source = parse_point_file(map);
  }
  if (map.has("subsample")) {
    const Config subsample = map.at("subsample");
    const std::int64_t most = source.generated ? source.generated->count : no_limit;
    source.subsample = {subsample.integer("count", 1, most), subsample.seed()};
  }
  source.normalize = map.get("normalize", false);
  return source;
}

PointData load_points(MPI_Comm comm, const PointSource& source) {
  return collectively(comm, [&] {
    PointData data = source.generated ? generate(comm, *source.generated)
                                      : read_points(comm, source.file, source.request);
    if (source.generated) data.fields.resize(source.request.fields.size());
    if (!source.subsample) return data;
    return subsample(comm, std::move(data), source.subsample->count, source.subsample->seed);
  });
}

CompressionKeys parse_compression(const Config& map) {
  CompressionKeys keys;
  if (map.has("vanishing_moments")) keys.vanishing_moments = map.integer("vanishing_moments", 1, 8);
  if (map.has("eta")) keys.eta = map.positive("eta");
  keys.threshold = map.optional<double>("threshold");
  if (keys.threshold && (*keys.threshold < 0 || *keys.threshold >= 1)) {
    map.at("threshold").fail("must be at least 0 and below 1");
  }
  if (map.has("interpolation_degree")) {
    keys.interpolation_degree = map.integer("interpolation_degree", 0, max_interpolation_degree);
  }
  return keys;
}

Accuracy parse_accuracy(const Config& root) {
  const double tolerance = root.positive("tolerance", Accuracy{}.tolerance);
  if (tolerance < 1e-6 || tolerance > 1) root.at("tolerance").fail("must be from 1e-6 to 1");
  const CompressionKeys keys = parse_compression(root.section("compression"));
  return {tolerance, keys.vanishing_moments, keys.eta, keys.threshold, keys.interpolation_degree};
}

std::filesystem::path xdmf_path(const Config& root) {
  const Config output = root.section("output");
  if (output.output_path("file", "result.h5").filename().string().find(':') != std::string::npos) {
    output.at("file").fail("XDMF cannot refer to a file with a colon in its name");
  }
  return output.companion_path("file", ".xdmf");
}

}  // namespace samplet::detail
