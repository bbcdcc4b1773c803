#pragma once

// The keys that all tasks share. A task reads its own further keys from the same maps.

#include <filesystem>
#include <optional>

#include "samplet/compression/compress.hpp"
#include "samplet/io/read.hpp"
#include "samplet/tasks/detail/config/config.hpp"

namespace samplet::detail {

/// A name, or a number from 1.
Column parse_column(const Config& column);

/// The keys format, delimiter, decimal, encoding, header, skip, dataset and missing.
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
  /// For the task to apply: `load_points` gives the input's coordinates.
  bool normalize = false;
};

/// The keys file, columns and the file's options. Suits further files too, such as `predict`.
PointSource parse_point_file(const Config& map);
/// The map `points`: those keys or generate, and subsample and normalize.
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

/// What a kernel's map gives. Ranges are checked.
struct KernelKeys {
  std::string family;  ///< matern, exponential or gaussian
  std::optional<double> smoothness;
  std::optional<std::vector<double>> length_scale;
  std::optional<double> variance;
  /// The variance was written as a number over N, such as 1/N.
  bool variance_over_count = false;
  std::optional<double> angle;

  /// `count` is N.
  std::optional<double> variance_for(std::int64_t count) const;
  /// With the library's defaults for absent keys.
  Kernel kernel(std::int64_t count) const;
};
KernelKeys parse_kernel(const Config& map);
/// Records the defaults that `KernelKeys::kernel` takes.
void record_kernel_defaults(const Config& map);
/// Throws unless the kernel's length scales and angle suit the dimension.
void require_kernel_fits(const Config& map, int dimension);

/// Where the XDMF description of the result goes: beside `output.file`. Call it while parsing.
std::filesystem::path xdmf_path(const Config& root);

}  // namespace samplet::detail
