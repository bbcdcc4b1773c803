#pragma once

#include <optional>

#include "samplet/models/process_model.hpp"
#include "samplet/surfaces/detail/grid_field.hpp"

namespace samplet::detail {

/// Collective. Does what `sample_field` does, in a fraction of the time, by local computations.
/// They are checked against `by_solves` at sampled nodes, and widened if they miss. The result is
/// empty if that does not help.
std::optional<GridField> local_field(const Slabs& slabs, const KernelExpansion& expansion,
                                     const FieldSource& source,
                                     const FieldSource::Evaluate& by_solves);

}  // namespace samplet::detail
