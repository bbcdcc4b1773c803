#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "samplet/io/result_file.hpp"

namespace samplet {

/// A dataset with one double per point, and the name that a viewer shows.
struct XdmfField {
  std::string name;
  std::string dataset;
};

/// Describes datasets of a result file to ParaView and VisIt.
class Xdmf {
 public:
  /// The description must be saved in the same folder as `result`.
  explicit Xdmf(const std::filesystem::path& result);

  /// `points` is a count x dimension dataset, in 2D or 3D.
  void add_points(const std::string& name, const std::string& points, std::int64_t count,
                  int dimension, const std::vector<XdmfField>& fields);
  /// Adds a regular grid in 1D to 3D. Shape, origin and spacing are x first; the datasets are x
  /// last.
  void add_grid(const std::string& name, const std::vector<std::int64_t>& shape,
                const std::vector<double>& origin, const std::vector<double>& spacing,
                const std::vector<XdmfField>& fields);
  /// `triangles` holds 64-bit vertex numbers.
  void add_mesh(const std::string& name, const std::string& vertices, std::int64_t vertex_count,
                const std::string& triangles, std::int64_t triangle_count,
                const std::vector<XdmfField>& fields);

  std::string text() const;
  /// Collective. Writes rank 0's text as a side file.
  void save(MPI_Comm comm, ResultFile& result, const std::filesystem::path& path) const;

 private:
  std::string data_item(const std::string& dataset, const std::string& dimensions,
                        const char* type = "Float") const;
  std::string geometry(const std::string& points, std::int64_t count, int dimension) const;
  void add(const std::string& name, const std::string& structure, const std::string& dimensions,
           const std::vector<XdmfField>& fields);

  std::string file_;
  std::string grids_;
};

}  // namespace samplet
