#pragma once

#include <mpi.h>

#include <array>
#include <cstdint>

#include "samplet/support/vectors.hpp"

namespace samplet {

inline constexpr int max_dimension = 4;

/// This rank's points, one per row, with one column per axis. Input order is rank 0's points, then
/// rank 1's, and so on. A rank may hold none, but all give the same number of columns.
using Points = Vectors;

/// An invertible matrix B by rows, which makes |B (x - y)| the distance of two points. Rows and
/// columns past the points' dimension are those of the identity.
using Metric = std::array<std::array<double, max_dimension>, max_dimension>;
inline constexpr Metric euclidean_metric{{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}};

enum class Distribution {
  uniform,  ///< in the unit cube
  normal,   ///< standard normal on each axis
  sphere,   ///< uniform on the unit sphere
  torus,    ///< uniform on the torus with radii 1 and 0.4 about the z axis, in 3D
};

struct GeneratedPoints {
  Distribution distribution = Distribution::uniform;
  std::int64_t count = 0;
  int dimension = 2;
  std::uint64_t seed = 1;
};

/// Collective. Random points, the same on any number of ranks and spread evenly over them.
Points generate_points(MPI_Comm comm, const GeneratedPoints& options);

/// Collective. Keeps `count` rows at random, in their order, spread evenly over the ranks. The
/// choice depends only on the number of rows and the seed, so equal calls on points and on their
/// values pick the same rows.
Vectors subsample(MPI_Comm comm, const Vectors& rows, std::int64_t count, std::uint64_t seed = 1);

/// Collective. Centres the bounding box at 0 and scales its longest side to 1.
Points normalize(MPI_Comm comm, Points points);
/// Collective. Moves and scales the points as `normalize` does `like`.
Points normalize(MPI_Comm comm, Points points, const Points& like);

}  // namespace samplet
