#pragma once

// Closed surfaces from 3D scans: the zero level set of a Gaussian process that is negative inside
// and positive outside. All lengths are in the scan's own units.

#include <mpi.h>

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "samplet/models/gaussian_process.hpp"

namespace samplet {

/// All three are x first. Nodes are numbered with x running fastest.
struct VolumeGrid {
  std::array<std::int64_t, 3> shape{};
  std::array<double, 3> origin{};
  std::array<double, 3> spacing{};
};

struct Sphere {
  std::array<double, 3> center{};
  double radius = 0;
};

/// This rank's points of a scan, one per row. Optional members have no columns.
struct Scan {
  Points points{0, 3};
  Vectors normals{0, 0};  ///< zero where a point has none; estimated if there are none at all
  Vectors values{0, 0};   ///< for Constraints::values
};

enum class Constraints {
  normals,    ///< 0 on the scan, and the signed distance just off it and on a box around it
  enclosing,  ///< 0 on the scan, -1 on a sphere inside it, +1 on a box around it
  values,     ///< the scan's own signed values
};

struct SurfaceOptions {
  Constraints constraints = Constraints::normals;
  /// The scan is thinned evenly to at most this many points. By default 4,000 with `normals` and
  /// 16,000 with `enclosing`. Points with values are all kept.
  std::optional<std::int64_t> max_points{};
  /// For `enclosing`. By default one is found.
  std::optional<Sphere> sphere{};
};

/// A regression whose mean vanishes on the surface. Change what you like before solving it.
struct SurfaceProblem {
  Observations constraints;
  Model model;
  VolumeGrid grid;
  std::int64_t scan_points_used = 0;
  std::optional<Sphere> sphere{};
};

/// This rank's part of a closed, manifold triangle mesh.
struct Mesh {
  Points vertices{0, 3};
  /// Three global vertex numbers each, counterclockwise as seen from outside.
  std::vector<std::int64_t> triangles;
  Vectors deviation{0, 0};  ///< the field's, per vertex; no columns unless asked for
};

struct Surface {
  /// At the grid's nodes, in order. Each rank has whole planes of constant z.
  Prediction field;
  Mesh mesh;
  /// The nodes where the field was not interpolated, with those of the coarser grids.
  std::int64_t direct_evaluations = 0;
  /// The largest error of interpolation at sampled nodes, in the units of the tolerance.
  double interpolation_error = 0;
  std::int64_t parts = 0;
  std::int64_t genus = 0;  ///< summed over the parts
  double volume = 0;
  double area = 0;
};

struct ExtractionOptions {
  bool deviation = true;
  /// Bounds the error of interpolation, like Accuracy::tolerance. Without deviations, it is
  /// relative to the mean's own size.
  double tolerance = 0.02;
};

/// Collective. A grid over the bounding box, padded all round by a tenth of its longest side.
VolumeGrid grid_around(MPI_Comm comm, const Points& points,
                       const std::array<std::int64_t, 3>& shape);

/// Collective. Chooses constraints, kernel and noise from the scan's size and spacing. Throws
/// InputError for too few points, points that span no volume, or a grid that misses them.
SurfaceProblem pose_surface(MPI_Comm comm, const Scan& scan, const VolumeGrid& grid,
                            const SurfaceOptions& options = {});

/// Collective. `process` is conditioned on the problem's constraints. Where the grid cuts the
/// surface, the mesh is closed along the grid's boundary and a warning says so. Throws InputError
/// if the grid holds no surface.
Surface extract_surface(MPI_Comm comm, GaussianProcess& process, const SurfaceProblem& problem,
                        const ExtractionOptions& options = {});

}  // namespace samplet
