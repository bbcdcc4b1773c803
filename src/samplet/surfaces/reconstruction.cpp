#include "samplet/models/surface.hpp"
#include "samplet/parallel/detail/agreement.hpp"

namespace samplet {

Reconstruction reconstruct_surface(MPI_Comm comm, Scan scan, const ReconstructionOptions& options) {
  return detail::collectively(comm, [&] {
    const bool is_scan = options.surface.constraints != Constraints::values;
    Reconstruction result;
    if (is_scan && options.drop_strays) result.strays = remove_strays(comm, scan);
    const Extent extent = extent_around(comm, scan.points, options.surface.closed);
    result.grid = grid_over(extent, {options.shape.begin(), options.shape.end()}).as<3>();
    SurfaceProblem problem = pose_surface(comm, scan, result.grid, options.surface);
    GaussianProcess process(comm, problem.constraints, problem.model,
                            {options.extraction.tolerance});
    result.surface = extract_surface(comm, process, problem, options.extraction);
    if (is_scan) result.check = check_surface(comm, process, problem, result.surface, scan.points);
    if (options.calibrate) scale_deviations(result.check.deviation_scale, problem, result.surface);
    return result;
  });
}

}  // namespace samplet
