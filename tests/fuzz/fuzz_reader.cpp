// Any bytes must give either a refusal or what read_points promises.

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string_view>

#include "samplet/io/read.hpp"
#include "samplet/support/error.hpp"

namespace {

void require(bool condition, const char* promise) {
  if (condition) return;
  std::fprintf(stderr, "broken: %s\n", promise);
  std::abort();
}

/// The length picks the request, so that every input is a plain file.
samplet::ReadRequest request_for(std::size_t size) {
  samplet::ReadRequest request{.normals = size % 2 == 0};
  // Tables are left to detection, which takes in GeoEAS.
  if (std::string_view(FUZZED_FORMAT) != "table") {
    request.file.format = FUZZED_FORMAT;
  } else if (size % 7 == 0) {
    request.file = {.format = "xyz", .decimal = ",", .header = size % 3 == 0};
  }
  if (size % 3 == 0) request.fields = {{"value", false}, {{}, false}};
  if (size % 5 == 0) request.columns = {2, 1};
  if (size % 11 == 0 && request.file.format.empty()) request.file.footer = 1;
  return request;
}

void check(const samplet::PointData& data) {
  const auto finite = [](double x) { return std::isfinite(x); };
  const std::int64_t rows = data.total_rows;
  require(rows >= 1 && data.points.rows() == rows && std::ssize(data.lines) == rows, "row counts");
  require(data.points.columns <= samplet::max_dimension, "at most four coordinates");
  require(std::ranges::all_of(data.points.values, finite), "finite coordinates");
  require(std::ranges::is_sorted(data.lines) && data.lines.front() >= 1, "rising lines");
  for (const auto& field : data.fields) require(!field || field->rows() == rows, "whole fields");
  if (!data.normals) return;
  require(data.normals->rows() == rows, "a normal for each point");
  require(std::ranges::all_of(data.normals->values, finite), "finite normals");
}

}  // namespace

extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  require(MPI_Init(argc, argv) == MPI_SUCCESS, "MPI starts");
  return std::atexit([] { MPI_Finalize(); });
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  // The parsers of HDF5 and NetCDF are not ours to fuzz.
  const std::string_view start(reinterpret_cast<const char*>(bytes), size);
  if (start.starts_with("\x89") || start.starts_with("CDF")) return 0;
  static const int file = memfd_create("input", 0);
  require(ftruncate(file, 0) == 0 && pwrite(file, bytes, size, 0) == static_cast<ssize_t>(size),
          "the input is stored");
  try {
    const std::string path = "/proc/self/fd/" + std::to_string(file);
    check(samplet::read_points(MPI_COMM_SELF, path, request_for(size)));
  } catch (const samplet::Error& error) {
    require(error.status() != samplet::Status::defect, error.what());
  }
  return 0;
}
