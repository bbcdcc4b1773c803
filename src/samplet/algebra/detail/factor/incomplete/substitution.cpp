// The triangular solves. A cluster's unknowns hold the negative of their right-hand side until they
// are solved for, so that every term is added.

#include "samplet/algebra/detail/factor/incomplete/diagonal_solves.hpp"
#include "samplet/algebra/detail/factor/incomplete/sweeps.hpp"
#include "samplet/geometry/detail/cluster_rows.hpp"
#include "samplet/support/detail/counters.hpp"

namespace samplet::detail::incomplete {
namespace {

class Substitution {
 public:
  Substitution(const LowerTriangle& factor, const Vectors& coefficients)
      : factor_(factor),
        structure_(factor.structure()),
        rows_(structure_.rows()),
        result_(coefficients),
        table_(structure_.unknowns(), coefficients.columns) {
    for (double& value : result_.values) value = -value;
    for_each_own([&](const BlockRow& row, std::int64_t first) {
      table_.read(row.first_unknown, result_, first, row.height);
    });
    counters().flops += 2 * structure_.values() * coefficients.columns;
  }

  Vectors forward() && {
    for (const Level& level : structure_.levels()) {
      for_each_in(level.own, [&](int i) { add_from_row(rows_[i], Part::coarser); });
      for (const Wave& wave : level.waves) {
        for_each_in(wave.own, [&](const BlockRow& row) {
          add_from_row(row, Part::same_level);
          substitute_forward(row.height, factor_.diagonal(row), row.stride, unknowns(row),
                             table_.width);
        });
        fetch(wave.copies);
      }
    }
    return result();
  }

  Vectors backward() && {
    const std::vector<Level>& levels = structure_.levels();
    for (auto level = levels.rbegin(); level != levels.rend(); ++level) {
      for (auto wave = level->waves.rbegin(); wave != level->waves.rend(); ++wave) {
        add_back(wave->copies, level->own);
        for_each_in(wave->own, [&](const BlockRow& row) {
          add_from_column(static_cast<int>(&row - rows_.data()), level->own);
          substitute_backward(row.height, factor_.diagonal(row), row.stride, unknowns(row),
                              table_.width);
        });
      }
      for_each_in(IndexRange{0, level->all.first}, [&](int j) { add_from_column(j, level->own); });
    }
    return result();
  }

 private:
  double* unknowns(const BlockRow& row) { return table_.row(row.first_unknown); }
  std::span<double> all_unknowns(int i) {
    return {unknowns(rows_[i]), std::size_t{1} * rows_[i].height * table_.width};
  }

  template <class Visit>
  void for_each_own(const Visit& visit) {
    for (const BlockRow& row : rows_) {
      if (row.is_own) visit(row, structure_.samplets().held_rows().first(row.cluster));
    }
  }
  template <class Visit>
  void for_each_in(IndexRange range, const Visit& visit) {
    parallel_for(
        range.size(), [&](std::int64_t k) { visit(range.first + static_cast<int>(k)); },
        1 + range.size() / (64 * thread_count()));
  }
  template <class Visit>
  void for_each_in(const std::vector<int>& indices, const Visit& visit) {
    for_each_in(IndexRange{0, static_cast<int>(indices.size())},
                [&](int k) { visit(rows_[indices[k]]); });
  }

  void add_from_row(const BlockRow& row, Part part) {
    for (const RowBlock& block : row.part(part)) {
      const BlockRow& column = rows_[block.column];
      if (&column == &row) continue;
      small_gemm(row.height, table_.width, block.lines,
                 transposed(factor_.line(row, block.first_line), row.stride), unknowns(column),
                 table_.width, unknowns(row), table_.width, Update::add);
    }
  }

  void add_from_column(int column, IndexRange solved) {
    for (const auto [index, number] : structure_.column(column, solved)) {
      if (index == column) continue;
      const BlockRow& row = rows_[index];
      const RowBlock& block = row.blocks[number];
      small_gemm(block.lines, table_.width, row.height,
                 by_rows(factor_.line(row, block.first_line), row.stride), unknowns(row),
                 table_.width, unknowns(rows_[column]), table_.width, Update::add);
    }
  }

  void fetch(const Copies& copies) {
    copies.plan.fetch(
        [&](std::size_t k, Parcel& parcel) {
          const auto bytes =
              std::as_bytes(all_unknowns(structure_.index_of(copies.plan.served()[k])));
          parcel.insert(parcel.end(), bytes.begin(), bytes.end());
        },
        [&](std::size_t k, std::span<const std::byte> bytes) {
          std::ranges::copy(bytes, std::as_writable_bytes(all_unknowns(copies.rows[k])).begin());
        });
  }

  /// Completes the copies' terms with those from the solved rows, and adds them to their owners'.
  void add_back(const Copies& copies, IndexRange solved) {
    parallel_for(std::ssize(copies.rows),
                 [&](std::int64_t k) { add_from_column(copies.rows[k], solved); });
    const auto sums = copies.plan.add_back(
        [&](std::size_t k) { return std::span<const double>(all_unknowns(copies.rows[k])); });
    for (std::size_t k = 0; k < sums.size(); ++k) {
      const std::span<double> own = all_unknowns(structure_.index_of(copies.plan.served()[k]));
      std::ranges::transform(own, sums[k], own.begin(), std::plus());
    }
  }

  Vectors result() {
    for_each_own([&](const BlockRow& row, std::int64_t first) {
      table_.write(row.first_unknown, result_, first, row.height);
    });
    return std::move(result_);
  }

  const LowerTriangle& factor_;
  const Structure& structure_;
  const std::vector<BlockRow>& rows_;
  Vectors result_;
  Table table_;
};

}  // namespace

Vectors solve_lower(const LowerTriangle& factor, const Vectors& coefficients) {
  factor.structure().samplets().require_coefficients(coefficients);
  return Substitution(factor, coefficients).forward();
}

Vectors solve_upper(const LowerTriangle& factor, const Vectors& coefficients) {
  factor.structure().samplets().require_coefficients(coefficients);
  return Substitution(factor, coefficients).backward();
}

}  // namespace samplet::detail::incomplete
