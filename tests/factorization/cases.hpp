#pragma once

#include "common/distributed.hpp"
#include "samplet/algebra/factorization.hpp"
#include "samplet/compression/compress.hpp"

namespace cases {

/// A kernel matrix, with the dense copy and the inverse of its shifted form.
struct Problem {
  static constexpr double shift = 0.1;
  samplet::Matrix kernel;
  oracle::Dense shifted;
  oracle::Dense inverse;

  explicit Problem(const samplet::Matrix& matrix)
      : kernel(matrix),
        shifted(oracle::sum(oracle::dense(matrix),
                            oracle::identity(static_cast<int>(matrix.size())), shift)),
        inverse(oracle::inverse(shifted)) {}

  const samplet::Basis& basis() const { return kernel.basis(); }
  samplet::Factorization factorize(samplet::Engine engine) const {
    return {kernel, samplet::Analysis(kernel.pattern(), engine), shift};
  }
};

inline samplet::Matrix kernel_matrix(int count, int dimension, int moments = 3,
                                     const samplet::CompressionOptions& options = {}) {
  const samplet::Basis basis(MPI_COMM_WORLD, oracle::uniform_points(count, dimension), {moments});
  return samplet::compress(basis, samplet::Exponential{}, options);
}

/// Sparse enough for a tree of many fronts, and large enough for fronts of several blocks.
inline const Problem& plane() {
  static const Problem problem(kernel_matrix(2000, 2, 3, {.threshold = 3e-4}));
  return problem;
}

/// This rank's rows of whole vectors of coefficients.
inline samplet::Vectors own_rows(const samplet::Basis& basis, const oracle::Dense& all) {
  const double* first = all.row(basis.first_row());
  return samplet::Vectors({first, first + basis.local_rows() * all.columns}, all.columns);
}

inline double relative_error(const oracle::Dense& found, const oracle::Dense& exact) {
  return oracle::largest_difference(found, exact) / oracle::largest_entry(exact);
}

}  // namespace cases
