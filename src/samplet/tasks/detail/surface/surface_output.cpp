#include "samplet/tasks/detail/surface/surface_output.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {

void write_constraints(Run& run, const SurfaceProblem& problem) {
  const Observations& constraints = problem.constraints;
  run.result.write_rows("/constraints/points", constraints.points);
  run.result.write("/constraints/values", constraints.values.values);
  if (constraints.noise.columns > 0)
    run.result.write("/constraints/noise", constraints.noise.values);
  run.result.set_attribute("/constraints", "scan_points", problem.scan_points_used);
}

void store_mesh(Run& run, Xdmf& xdmf, const Surface& surface) {
  const Mesh& mesh = surface.mesh;
  const std::int64_t vertices = global_sum(run.comm, mesh.vertices.rows());
  const auto triangles = global_sum<std::int64_t>(run.comm, std::ssize(mesh.triangles) / 3);
  run.result.write_rows("/mesh/vertices", mesh.vertices);
  run.result.write("/mesh/triangles", mesh.triangles, {triangles, 3});
  std::vector<XdmfField> fields;
  if (mesh.deviation.columns > 0) {
    run.result.write("/mesh/std", mesh.deviation.values);
    fields.push_back({"std", "/mesh/std"});
  }
  xdmf.add_mesh("mesh", "/mesh/vertices", vertices, "/mesh/triangles", triangles, fields);

  run.result.set_attribute("/mesh", "parts", surface.parts);
  run.result.set_attribute("/mesh", "genus", surface.genus);
  run.result.set_attribute("/mesh", "volume", surface.volume);
  run.result.set_attribute("/mesh", "area", surface.area);
  run.result.set_attribute("/mesh", "border_loops", surface.border_loops);
  run.summary.insert(
      run.summary.end(),
      {{"vertices", std::to_string(vertices)},
       {"triangles", std::to_string(triangles)},
       {"parts", std::to_string(surface.parts)},
       {"genus", std::to_string(surface.genus)},
       {"volume", surface.border_loops > 0
                      ? fmt::format("none: the border has {} loops", surface.border_loops)
                      : fmt::format("{:.6g}", surface.volume)},
       {"area", fmt::format("{:.6g}", surface.area)}});
}

void report_surface_check(Run& run, const SurfaceCheck& check, bool is_calibrated) {
  run.result.set_attribute("/mesh", "scan_within_one_cell", check.scan.within_one_cell);
  run.result.set_attribute("/mesh", "scan_distance_99", check.scan.percentile_99);
  run.result.set_attribute("/mesh", "far_from_scan", check.far_share);
  run.result.set_attribute("/mesh", "held_out_points", check.held_out_points);
  run.result.set_attribute("/mesh", "held_out_median", check.held_out_median);
  run.result.set_attribute("/mesh", "held_out_95", check.held_out_95);
  run.result.set_attribute("/mesh", "warnings", fmt::format("{}", fmt::join(check.warnings, "\n")));
  run.summary.insert(
      run.summary.end(),
      {{"scan within one cell", fmt::format("{:.2f} %", 100 * check.scan.within_one_cell)},
       {"99 % of it within", fmt::format("{:.2g} cells", check.scan.percentile_99)},
       {"mesh far from the scan", fmt::format("{:.2f} %", 100 * check.far_share)},
       {"held-out distance", fmt::format("median {:.3g}, 95 % within {:.3g}", check.held_out_median,
                                         check.held_out_95)}});
  if (!is_calibrated) return;
  run.result.set_attribute("/mesh", "std_scale", check.deviation_scale);
  run.summary.push_back({"std scale", fmt::format("{:.3g}", check.deviation_scale)});
}

}  // namespace samplet::detail
