#pragma once

#include <mpi.h>

#include <cstdint>
#include <memory>

#include "samplet/geometry/points.hpp"

namespace samplet {

namespace detail {
class Samplets;
}

struct BasisOptions {
  /// Samplets annihilate polynomials of lower total degree than this. From 1 to 8.
  int vanishing_moments = 4;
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

  MPI_Comm comm() const;
  std::int64_t size() const;
  int dimension() const;
  int vanishing_moments() const;
  /// The coefficients that this rank holds.
  std::int64_t first_row() const;
  std::int64_t local_rows() const;

  /// Collective, O(N). From values per point to coefficients, T x, and back, T' c.
  Vectors transform(const Vectors& values) const;
  Vectors inverse_transform(const Vectors& coefficients) const;

  /// Whether both are copies of one basis.
  bool operator==(const Basis&) const = default;

  /// Not part of the stable interface.
  const detail::Samplets& samplets() const { return *samplets_; }

 private:
  std::shared_ptr<const detail::Samplets> samplets_;
};

}  // namespace samplet
