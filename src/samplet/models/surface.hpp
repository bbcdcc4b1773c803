#pragma once

// Closed surfaces from 3D scans: the zero level set of a Gaussian process that is negative inside
// and positive outside. All lengths are in the scan's own units.

#include <mpi.h>

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "samplet/geometry/grid.hpp"
#include "samplet/models/gaussian_process.hpp"

namespace samplet {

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

/// A scan with fewer different points than this is refused.
inline constexpr std::int64_t fewest_scan_points = 20;

/// With `normals` each point gives three constraints, so fewer points are kept.
inline std::int64_t default_max_points(Constraints constraints) {
  return constraints == Constraints::normals ? 4000 : 16000;
}

struct SurfaceOptions {
  Constraints constraints = Constraints::normals;
  /// The scan is thinned evenly to at most this many points. By default 4,000 with `normals` and
  /// 16,000 with `enclosing`. Points with values are all kept.
  std::optional<std::int64_t> max_points{};
  /// The inner sphere of `enclosing`. By default one is found.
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
  /// The field at the grid's nodes, in order. Each rank has whole planes of constant z.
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

/// Collective. Returns the scan's bounding box, padded all round by a tenth of its longest side.
/// Throws InputError for too few points, or points that span no volume.
Extent extent_around(MPI_Comm comm, const Points& points);

/// Collective. Returns the grid over `extent_around`.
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

/// How far a scan lies from a mesh, with each axis in units of a grid's spacing.
struct ScanDistances {
  double within_one_cell = 0;  ///< the share of the points
  double percentile_99 = 0;
};

/// Collective. Measures up to 200,000 of the points, which are picked at random. Throws InputError
/// if there are no points or no triangles.
ScanDistances compare_with_scan(MPI_Comm comm, const Mesh& mesh, const VolumeGrid& grid,
                                const Points& points);

}  // namespace samplet
