#pragma once

#include <mpi.h>

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "samplet/geometry/points.hpp"

namespace samplet {

namespace detail {
class Samplets;
}

struct BasisOptions {
  /// Samplets annihilate polynomials of lower total degree than this. From 1 to 8.
  int vanishing_moments = 4;
};

/// This rank's rows of a sparse matrix in CSR form. Row i has the entries from `starts[i]` up to
/// `starts[i + 1]`. Its columns are global, and ascend.
struct CsrRows {
  std::vector<std::int64_t> starts{0};
  std::vector<std::int64_t> columns;
  std::vector<double> values;
};

/// An orthonormal samplet basis on distributed points. It is the same on any number of ranks and
/// threads. Copies share their data. The communicator must outlive it.
///
/// Values "per point" are distributed like the points given here. "Coefficients" are in samplet
/// order, and distributed like the rows of a Matrix.
class Basis {
 public:
  /// Collective, O(N log N).
  Basis(MPI_Comm comm, const Points& points, const BasisOptions& options = {});
  /// The same, with clusters that are round in this metric. See `metric_for`.
  Basis(MPI_Comm comm, const Points& points, const BasisOptions& options, const Metric& metric);

  MPI_Comm comm() const;
  std::int64_t size() const;
  int dimension() const;
  int vanishing_moments() const;
  const Metric& metric() const;
  /// This rank holds `local_rows` consecutive coefficients, starting at `first_row`.
  std::int64_t first_row() const;
  std::int64_t local_rows() const;

  /// Collective, O(N). These map values per point to coefficients, T x, and back, T' c.
  Vectors transform(const Vectors& values) const;
  Vectors inverse_transform(const Vectors& coefficients) const;

  /// Collective, O(N log N). Returns this rank's rows of T. The columns are points in input order.
  CsrRows transform_matrix() const;

  /// Each basis function vanishes outside one cluster of the tree. These are the cluster's level,
  /// which is 0 at the root, and the corners of its bounding box, with one row per coefficient.
  struct Supports {
    std::vector<int> levels;
    Points lower;
    Points upper;
  };
  /// Local. Describes this rank's coefficients.
  Supports supports() const;

  /// The wall seconds of the construction that went into the cluster tree.
  double tree_seconds() const;

  /// Whether both are copies of one basis.
  bool operator==(const Basis&) const = default;

  /// Not part of the stable interface.
  const detail::Samplets& samplets() const { return *samplets_; }

 private:
  std::shared_ptr<const detail::Samplets> samplets_;
};

}  // namespace samplet
