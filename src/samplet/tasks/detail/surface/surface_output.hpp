#pragma once

// Puts a surface into the result file and the summary. All calls are collective.

#include "samplet/io/xdmf.hpp"
#include "samplet/models/surface.hpp"
#include "samplet/tasks/detail/run/task.hpp"

namespace samplet::detail {

void write_constraints(Run& run, const SurfaceProblem& problem);
void store_mesh(Run& run, Xdmf& xdmf, const Surface& surface);
void report_surface_check(Run& run, const SurfaceCheck& check, bool is_calibrated);

}  // namespace samplet::detail
