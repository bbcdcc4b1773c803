#pragma once

#include <complex>
#include <memory>
#include <span>

#include "samplet/algebra/detail/factor/assembly_tree.hpp"
#include "samplet/algebra/detail/factor/factor.hpp"
#include "samplet/support/detail/buffer.hpp"

namespace samplet::detail {

/// One instance of MUMPS with its analysis and at most one factor: positive definite for double,
/// complex symmetric for std::complex<double>. All calls but the destructor are collective.
///
/// It uses the C interface, since PETSc's passes an ordering on only for a matrix on one rank.
template <class Scalar>
class Mumps {
 public:
  Mumps(const Pattern& pattern, std::shared_ptr<const AssemblyTree> tree);
  ~Mumps();
  Mumps(const Mumps&) = delete;
  Mumps& operator=(const Mumps&) = delete;

  /// Not collective. Returns the estimates of MUMPS' analysis.
  FactorForecast forecast() const;

  /// Factorises a + shift * I. It retries with more workspace if MUMPS runs out.
  void factorize(const Matrix& a, Scalar shift);
  /// Not collective. Returns the logarithm of the determinant of a real matrix.
  double logdet() const;
  /// Not collective. Says how often the last factorisation had to start again.
  int retries() const { return retries_; }

  /// This is defined for real matrices only.
  Vectors solve(const Vectors& coefficients);

  /// Returns the inverse's entries on the Triangle, packed row by row.
  Buffer<Scalar> inverse_entries();
  /// Returns the symmetric matrix with the entries part(packed[i]).
  Matrix unpack(const Buffer<Scalar>& packed, double (*part)(Scalar)) const;

 private:
  struct Instance;
  /// `given` are the coefficients, which lie on rank 0 if the right-hand sides are central.
  Vectors solve_columns(const Vectors& given);
  void invert_columns(std::span<const std::int64_t> own_rows, Buffer<Scalar>& packed);

  Pattern pattern_;
  std::shared_ptr<const AssemblyTree> tree_;
  std::vector<std::int64_t> starts_;
  std::unique_ptr<Instance> instance_;
  FactorForecast forecast_;
  bool central_sides_ = false;
  double logdet_ = 0;
  int retries_ = 0;
};

template <>
Vectors Mumps<double>::solve(const Vectors& coefficients);

}  // namespace samplet::detail
