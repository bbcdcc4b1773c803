#pragma once

// Surfaces from 3D scans: the zero level set of a Gaussian process that is negative inside
// and positive outside. All lengths are in the scan's own units.

#include <mpi.h>

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "samplet/geometry/grid.hpp"
#include "samplet/models/gaussian_process.hpp"
#include "samplet/support/bindings.hpp"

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

struct SurfaceOptions {
  Constraints constraints = Constraints::normals;
  /// The scan is thinned evenly to at most this many points. By default it keeps what the grid can
  /// resolve. Points with values are all kept.
  std::optional<std::int64_t> max_points{};
  /// The inner sphere of `enclosing`. By default one is found.
  std::optional<Sphere> sphere{};
  /// With false, the mesh is trimmed to where the scan supports it. That needs `normals`.
  bool closed = true;
  /// Takes the scan's normals exactly as they are.
  bool keep_normals = false;

  using Bound = BoundMembers<&SurfaceOptions::constraints, &SurfaceOptions::max_points,
                             &SurfaceOptions::sphere>;
};

/// A regression whose mean vanishes on the surface. Change what you like before solving it.
struct SurfaceProblem {
  Observations constraints;
  Model model;
  VolumeGrid grid;
  std::int64_t scan_points_used = 0;
  std::optional<Sphere> sphere{};
  double scan_spacing = 0;  ///< the median, after thinning
  bool field_is_distance = false;
  double thin_share = 0;  ///< of the scan, where the object is thinner than a cell
  bool closed = true;

  using Bound =
      BoundMembers<&SurfaceProblem::constraints, &SurfaceProblem::model, &SurfaceProblem::grid,
                   &SurfaceProblem::scan_points_used, &SurfaceProblem::sphere>;
};

/// This rank's part of a manifold triangle mesh.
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
  /// The largest error of the other nodes in a sample, in the units of the tolerance.
  double interpolation_error = 0;
  std::int64_t parts = 0;
  std::int64_t genus = 0;  ///< summed over the parts
  double volume = 0;       ///< NaN for a mesh with a border
  double area = 0;
  std::int64_t border_loops = 0;
  std::int64_t thin_parts = 0;  ///< These are on average thinner than a cell.

  using Bound = BoundMembers<&Surface::field, &Surface::mesh, &Surface::direct_evaluations,
                             &Surface::interpolation_error, &Surface::parts, &Surface::genus,
                             &Surface::volume, &Surface::area>;
};

struct ExtractionOptions {
  bool deviation = true;
  /// Bounds the error of the grid's nodes, like Accuracy::tolerance. Without deviations, it is
  /// relative to the mean's own size.
  double tolerance = 0.02;
};

/// Collective. Removes the points that belong to no surface, and returns their rows on this rank.
/// Call it first, since they would stretch the grid. Small parts and sparse regions stay.
std::vector<std::int64_t> remove_strays(MPI_Comm comm, Scan& scan);

/// Collective. Returns the scan's bounding box, padded all round by a tenth of its longest side.
/// Throws InputError for too few points, or points that span no volume. An open scan may be flat.
Extent extent_around(MPI_Comm comm, const Points& points, bool closed = true);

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

/// Collective. Measures up to 50,000 of the points, which are picked at random. Throws InputError
/// if there are no points or no triangles.
ScanDistances compare_with_scan(MPI_Comm comm, const Mesh& mesh, const VolumeGrid& grid,
                                const Points& points);

struct SurfaceCheck {
  ScanDistances scan;
  double far_share = 0;  ///< of the mesh's vertices, which are far from any point
  /// The distances of a sample of the points, each from the mesh that the others give. With
  /// `enclosing`, a point's own pull on the mesh is not removed.
  std::int64_t held_out_points = 0;
  double held_out_median = 0;
  double held_out_95 = 0;
  /// With standard deviations that are this many times as large, 95 % of those points lie within
  /// two. It is 1 unless the field is a distance, and the surface has deviations.
  double deviation_scale = 1;
  std::vector<std::string> warnings{};  ///< They are logged too.
};

/// Collective. Looks for the signs of a wrong mesh, given the scan's points without strays.
SurfaceCheck check_surface(MPI_Comm comm, const GaussianProcess& process,
                           const SurfaceProblem& problem, const Surface& surface,
                           const Points& points);

/// Local. Scales the standard deviations, and with them the problem's variances. The means stay.
void scale_deviations(double scale, SurfaceProblem& problem, Surface& surface);

struct ReconstructionOptions {
  std::array<std::int64_t, 3> shape{128, 128, 128};
  SurfaceOptions surface{};
  ExtractionOptions extraction{};
  bool drop_strays = true;
  bool calibrate = true;
};

struct Reconstruction {
  std::vector<std::int64_t> strays;
  VolumeGrid grid;
  Surface surface;
  SurfaceCheck check;  ///< It is empty for Constraints::values.
};

/// Collective. Takes all the steps above, with the default kernel and grid.
Reconstruction reconstruct_surface(MPI_Comm comm, Scan scan,
                                   const ReconstructionOptions& options = {});

}  // namespace samplet
