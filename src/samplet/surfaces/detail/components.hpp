#pragma once

#include <mpi.h>

#include <cstdint>
#include <vector>

#include "samplet/support/vectors.hpp"

namespace samplet::detail {

/// An edge between two global vertex numbers.
struct Link {
  std::int64_t from = 0;
  std::int64_t to = 0;
  /// The vote is positive if the ends should have the same sign, and its size is the confidence. It
  /// is a whole number, so that sums do not depend on their order.
  std::int64_t vote = 1;
  std::int64_t voters = 1;
};

/// Both members have one entry per vertex of this rank.
struct Components {
  std::vector<std::int64_t> root;  ///< one vertex of the component, the same for all of it
  std::vector<double> sign;        ///< 1 or -1, relative to the root
};

/// Collective. Finds the connected components of a distributed graph, by Boruvka's method. In each
/// round every component joins the neighbour on whose relative sign the links between them agree
/// most, so a few wrong votes do no harm. Any rank may give any link, and the result is the same.
Components join_components(MPI_Comm comm, std::int64_t local_vertices, std::vector<Link> links);

/// Collective. Finds the same components without their signs. It is quicker, since each rank first
/// joins its own vertices.
Components connect(MPI_Comm comm, std::int64_t local_vertices, std::vector<Link> links);

/// Collective. Replaces each vertex's row by the sum of the rows of its component.
Vectors sum_by_component(MPI_Comm comm, const Components& components, const Vectors& rows);

}  // namespace samplet::detail
