#pragma once

#include <cmath>
#include <span>

#include "samplet/compression/detail/local_columns.hpp"
#include "samplet/support/error.hpp"

namespace samplet::detail {

/// The half of a symmetric pattern that the engines work on: in each row, the diagonal and the
/// columns that are eliminated later. A view: both arguments must outlive it. Rows are held rows.
class Triangle {
 public:
  Triangle(const Pattern& pattern, std::span<const int> step_of_column)
      : sparsity_(pattern.sparsity()),
        columns_(LocalColumns::of(sparsity_)),
        step_of_column_(step_of_column) {}

  std::int64_t rows() const { return sparsity_.held_rows(); }
  /// Returns the step at which a row is eliminated. It is -1 only for an empty row.
  int step(std::int64_t row) const {
    const std::int64_t column = columns_.of_row(row);
    return column < 0 ? -1 : step_of_column_[column];
  }

  /// Calls visit(global column, local column, position), by ascending global column.
  template <class Visit>
  void for_each_in_row(std::int64_t row, Visit&& visit) const {
    const int own_step = step(row);
    const auto runs = sparsity_.runs(row);
    const auto local = columns_.numbers(runs);
    for (std::size_t part = 0; part < runs.size(); ++part) {
      const Sparsity::Run run = runs[part];
      for (std::int64_t k = 0; k < std::ssize(run.columns); ++k) {
        if (step_of_column_[local[part][k]] >= own_step)
          visit(run.columns[k] + run.column_shift, local[part][k], run.position + k);
      }
    }
  }

  /// Does the same with the values of a + shift * I in place of the positions. Throws if `a` has an
  /// entry outside the pattern, or one that is not finite.
  template <class Visit>
  void read_row(const Matrix& a, double shift, std::int64_t row, Visit&& visit) const {
    const int own_step = step(row);
    const auto wanted = sparsity_.runs(row);
    const auto local = columns_.numbers(wanted);
    const auto stored = a.pattern().sparsity().runs(row);
    for (std::size_t part = 0; part < wanted.size(); ++part) {
      const auto columns = stored[part].columns;
      const double* values = a.data().values.data() + stored[part].position;
      std::size_t next = 0;
      for (std::size_t k = 0; k < wanted[part].columns.size(); ++k) {
        const PetscInt column = wanted[part].columns[k];
        double value = next < columns.size() && columns[next] == column ? values[next++] : 0;
        const int other_step = step_of_column_[local[part][k]];
        if (other_step < own_step) continue;
        if (other_step == own_step) value += shift;
        if (!std::isfinite(value)) {
          throw NumericalError("the matrix to factorise has an entry that is not finite");
        }
        visit(column + wanted[part].column_shift, local[part][k], value);
      }
      if (next < columns.size()) {
        throw InputError("the matrix has entries outside the pattern that was analysed");
      }
    }
  }

  /// Returns where each row starts if the triangle is packed row by row, followed by the total.
  std::vector<std::int64_t> packed_starts() const;

  /// Collective. Copies the triangle's values to the other half.
  void mirror(std::span<double> values) const;

 private:
  void mirror_inner(std::span<double> values) const;
  void mirror_outside(std::span<double> values) const;

  const Sparsity& sparsity_;
  const LocalColumns& columns_;
  std::span<const int> step_of_column_;
};

/// Collective. Throws NumericalError unless `a` is symmetric up to rounding.
void require_symmetric(const Matrix& a);

}  // namespace samplet::detail
