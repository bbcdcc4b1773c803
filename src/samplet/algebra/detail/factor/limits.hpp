#pragma once

// The limits that 32-bit integers set inside the libraries that factorise.

#include <cstdint>

namespace samplet::detail {

/// Throws ResourceError unless steps and MUMPS' indices can count this many rows.
void require_factor_rows(std::int64_t rows);

/// Throws ResourceError unless METIS can count this many edges.
void require_graph_edges(double edges);

/// ScaLAPACK computes offsets into a rank's part of a matrix in 32 bits.
bool fits_scalapack(double local_entries);

/// Throws ResourceError if `unwrapped_exponent` could be ambiguous with this many rows.
void require_mumps_determinant(std::int64_t rows);

/// MUMPS gives the binary exponent of a determinant modulo 2^32. This returns the true one, given
/// the sum of log2 of the matrix's diagonal, which bounds it by Hadamard's inequality.
double unwrapped_exponent(std::int64_t exponent, double log2_of_diagonal);

}  // namespace samplet::detail
