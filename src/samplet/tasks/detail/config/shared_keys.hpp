#pragma once

// The keys that all tasks share. A task reads its own further keys from the same maps.

#include <filesystem>
#include <optional>

#include "samplet/compression/compress.hpp"
#include "samplet/io/read.hpp"
#include "samplet/models/gaussian_process.hpp"
#include "samplet/tasks/detail/config/config.hpp"
#include "samplet/tasks/detail/config/kernel_keys.hpp"

namespace samplet::detail {

/// A column is given by its name, or by its number from 1.
Column parse_column(const Config& column);

/// Reads a key for each member.
FileOptions parse_file_options(const Config& map);

struct PointSource {
  struct Subsample {
    std::int64_t count;
    std::uint64_t seed;
  };

  /// If set, there is no file.
  std::optional<GeneratedPoints> generated;
  std::filesystem::path file;
  /// Add the task's fields and normals before loading.
  ReadRequest request;
  std::optional<Subsample> subsample;
  /// The task applies this itself, since `load_points` gives the input's coordinates.
  bool normalize = false;
};

/// Reads the keys file and columns, and the file's options. It suits further files too, such as
/// `predict`.
PointSource parse_point_file(const Config& map, const std::string& file_key = "file");
/// Reads the map `points`, which has those keys or generate, and also subsample and normalize.
PointSource parse_points(const Config& map);

/// Collective. Reads or generates, then subsamples. Generated points have no fields, and are
/// refused if they cannot fit in memory.
PointData load_points(MPI_Comm comm, const PointSource& source);

/// What the map `compression` gives.
struct CompressionKeys {
  std::optional<int> vanishing_moments;
  std::optional<double> eta;
  std::optional<double> threshold;
  std::optional<int> interpolation_degree;
};
CompressionKeys parse_compression(const Config& map);

/// Reads the root's keys tolerance and compression.
Accuracy parse_accuracy(const Config& root);

/// This ends every message about the wrong number of coordinates.
inline constexpr const char* columns_advice = "; the key `columns` says which are the coordinates";

/// Where the XDMF description of the result goes: beside `output.file`. Call it while parsing.
std::filesystem::path xdmf_path(const Config& root);

}  // namespace samplet::detail
