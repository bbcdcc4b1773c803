#pragma once

// Dense algebra on a few distributed columns, and on the small matrices that every rank holds. An
// operand without columns counts as empty whatever the number of rows.

#include <mpi.h>

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "samplet/support/vectors.hpp"

namespace samplet::detail {

/// Collective. Returns a' b.
Vectors inner_products(MPI_Comm comm, const Vectors& a, const Vectors& b);
/// Collective. Returns the diagonal of a' b.
std::vector<double> column_dots(MPI_Comm comm, const Vectors& a, const Vectors& b);

/// target += factor * a
void add_to(Vectors& target, const Vectors& a, double factor = 1);
/// target += factor * a * small
void add_product(Vectors& target, const Vectors& a, const Vectors& small, double factor = 1);
Vectors scaled(Vectors a, double factor);
/// Multiplies each row by its weight. Throws InputError if their numbers differ.
Vectors scaled_rows(Vectors a, const Vectors& weights);

Vectors side_by_side(const Vectors& a, const Vectors& b);
Vectors column_range(const Vectors& a, int first, int count);
Vectors row_range(const Vectors& a, std::int64_t first, std::int64_t count);
Vectors rows_at(const Vectors& a, std::span<const std::int64_t> rows);
/// Undoes `rows_at` for a table of `total` rows, whose others become NaN.
Vectors spread_rows(const Vectors& a, std::span<const std::int64_t> rows, std::int64_t total);

struct Orthogonalised {
  /// These are orthogonal with mean square 1, and are the given columns times `mixing`.
  Vectors columns;
  Vectors mixing;
  /// If this is less than all, the column of this number follows from those before it, and the
  /// later ones are left out. Its `mixing` then gives the combination that vanishes.
  int independent = 0;
};
/// Collective.
Orthogonalised orthogonalise(MPI_Comm comm, const Vectors& plain);
/// Collective. Takes off x what lies in the span of such orthogonal columns, if there are any.
Vectors without_span(MPI_Comm comm, const Vectors& orthogonal, Vectors x);

/// Inverts the symmetric part of a small matrix. The result is empty unless that is positive
/// definite.
std::optional<Vectors> small_inverse(const Vectors& a);
/// Returns x' small x.
double quadratic_form(const Vectors& small, const double* x);

/// Rows of distributed vectors by their global numbers, ascending, and the same on every rank.
using RowSample = std::vector<std::int64_t>;

/// Collective. Returns the global number of this rank's first row.
std::int64_t first_global_row(MPI_Comm comm, std::int64_t local_rows);
/// Collective. Gives every rank these rows.
Vectors shared_rows(MPI_Comm comm, const Vectors& a, const RowSample& rows);
/// Picks a random row from each of `count` equal parts of `total` rows, or all if there are no
/// more.
RowSample random_rows(std::int64_t total, int count, const char* purpose);
/// Collective. The `count` rows with the smallest values in a column, and as many with the largest.
RowSample extreme_rows(MPI_Comm comm, const Vectors& a, int column, int count);
RowSample united(RowSample a, const RowSample& b);

}  // namespace samplet::detail
