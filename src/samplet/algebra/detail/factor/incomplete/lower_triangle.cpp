#include "samplet/algebra/detail/factor/incomplete/lower_triangle.hpp"

#include <cstring>
#include <numeric>

#include "samplet/algebra/detail/blocks/block_row.hpp"
#include "samplet/algebra/detail/factor/triangle.hpp"
#include "samplet/parallel/detail/memory.hpp"
#include "samplet/support/detail/untouched_zeros.hpp"

namespace samplet::detail::incomplete {
namespace {

IndexRange owners_lines(const BlockRow& row, Part part) {
  return part == Part::coarser ? IndexRange{0, row.owners_coarser_lines}
                               : IndexRange{row.owners_coarser_lines, row.owners_lines};
}

/// Numbers the local columns from the last to be eliminated to the first. A Triangle then gives the
/// earlier columns of a row.
std::vector<int> reversed_steps(const Structure& structure) {
  const Samplets& samplets = structure.samplets();
  const LocalColumns& columns = LocalColumns::of(structure.pattern().sparsity());
  std::vector<std::pair<Cluster, RowSpan>> spans;
  for (const Cluster c : samplets.row_clusters()) {
    spans.emplace_back(turn_of(c),
                       RowSpan{samplets.held_rows().first(c), samplets.numbering().rows(c)});
  }
  for (const LocalColumns::Remote& remote : columns.remote())
    spans.emplace_back(turn_of(remote.cluster), remote.local);
  std::ranges::sort(spans, {}, [](const auto& span) { return span.first; });
  std::vector<int> steps(columns.count());
  auto step = static_cast<int>(steps.size());
  for (const auto& [turn, span] : spans) {
    for (int j = 0; j < span.count; ++j) steps[span.first + j] = --step;
  }
  return steps;
}

/// Calls visit(copies) for the waves of the split rows, of which other ranks hold some blocks.
template <class Visit>
void for_each_split_wave(const Structure& structure, const Visit& visit) {
  for (int level = 0; level < structure.samplets().tree().shape().split_level(); ++level) {
    for (const Wave& wave : structure.levels()[level].waves) visit(wave.copies);
  }
}

}  // namespace

LowerTriangle::LowerTriangle(const Structure& structure) : structure_(&structure) {
  require_memory_for_step(structure.pattern().basis().comm(),
                          sizeof(double) * static_cast<double>(structure.values()),
                          "the incomplete factor");
  values_ = untouched_zeros(structure.values() + overread);
}

std::span<double> LowerTriangle::own_part(Cluster c, Part part) {
  const BlockRow& row = structure_->rows()[structure_->index_of(c)];
  const IndexRange lines = owners_lines(row, part);
  return {line(row, lines.first), line(row, lines.last)};
}

void LowerTriangle::fetch(const Copies& copies, Part part) {
  copies.plan.fetch(
      [&](std::size_t k, Parcel& parcel) {
        const auto bytes = std::as_bytes(own_part(copies.plan.served()[k], part));
        parcel.insert(parcel.end(), bytes.begin(), bytes.end());
      },
      [&](std::size_t k, std::span<const std::byte> bytes) {
        const BlockRow& row = structure_->rows()[copies.rows[k]];
        const std::size_t line_bytes = sizeof(double) * row.stride;
        const int first = owners_lines(row, part).first;
        for (const RowBlock& block : row.part(part)) {
          std::memcpy(line(row, block.first_line),
                      &bytes[(block.owners_first_line - first) * line_bytes],
                      block.lines * line_bytes);
        }
      });
}

void LowerTriangle::add_back(const Copies& copies, Part part) {
  std::vector<double> whole;
  const auto sums = copies.plan.add_back([&](std::size_t k) {
    const BlockRow& row = structure_->rows()[copies.rows[k]];
    const IndexRange lines = owners_lines(row, part);
    whole.assign(std::int64_t{lines.size()} * row.stride, 0);
    for (const RowBlock& block : row.part(part)) {
      std::copy_n(line(row, block.first_line), block.lines * row.stride,
                  &whole[std::int64_t{block.owners_first_line - lines.first} * row.stride]);
    }
    return std::span<const double>(whole);
  });
  parallel_for(std::ssize(sums), [&](std::int64_t k) {
    const std::span<double> own = own_part(copies.plan.served()[k], part);
    std::ranges::transform(own, sums[k], own.begin(), std::plus());
  });
}

void LowerTriangle::discard_copies(const Level& level) {
  const std::vector<BlockRow>& rows = structure_->rows();
  for (const IndexRange range :
       {IndexRange{level.all.first, level.own.first}, IndexRange{level.own.last, level.all.last}}) {
    if (range.size() <= 0 || structure_->samplets().held_rows().is_split(rows[range.first].cluster))
      continue;
    const BlockRow& last = rows[range.last - 1];
    double* first = line(rows[range.first], 0);
    discard_pages(first, sizeof(double) * (line(last, last.lines()) - first));
  }
}

template <class Visit>
void LowerTriangle::for_each_held_row(const Visit& visit) {
  const Samplets& samplets = structure_->samplets();
  const std::int64_t columns = LocalColumns::of(structure_->pattern().sparsity()).count();
  std::vector<Buffer<int>> tables(thread_count());
  samplets.for_each_held_cluster([&](Cluster c) {
    const int index = structure_->index_of(c);
    if (index < 0) return;
    const BlockRow& row = structure_->rows()[index];
    Buffer<int>& line_of_column = tables[thread_index()];
    line_of_column.resize(columns);
    for (const RowBlock& block : row.blocks) {
      const std::int64_t first = structure_->rows()[block.column].first_local_column;
      if (first >= 0)
        std::iota(&line_of_column[first], &line_of_column[first] + block.lines, block.first_line);
    }
    const std::int64_t first_row = samplets.held_rows().first(c);
    for (int i = 0; i < row.height; ++i) {
      visit(first_row + i,
            [first = line(row, 0) + i, lines = line_of_column.data(),
             stride = std::int64_t{row.stride}](std::int64_t column) -> double& {
              return first[lines[column] * stride];
            });
    }
  });
}

void LowerTriangle::subtract(const Matrix& a, double shift) {
  const std::vector<int> steps = reversed_steps(*structure_);
  const Triangle triangle(structure_->pattern(), steps);
  // A split row that has no earlier column here is not visited, and must still be checked.
  for (const Cluster c : structure_->samplets().held_clusters()) {
    if (structure_->samplets().tree().owns(c) || structure_->index_of(c) >= 0) continue;
    for (int i = 0; i < structure_->samplets().numbering().rows(c); ++i)
      triangle.read_row(a, shift, structure_->samplets().held_rows().first(c) + i, [](auto...) {});
  }
  for_each_held_row([&](std::int64_t row, const auto& entry) {
    triangle.read_row(a, shift, row,
                      [&](std::int64_t, std::int64_t column, double x) { entry(column) = -x; });
  });
  for_each_split_wave(*structure_,
                      [&](const Copies& copies) { add_back(copies, Part::same_level); });
}

Matrix LowerTriangle::to_matrix() && {
  for_each_split_wave(*structure_, [&](const Copies& copies) { fetch(copies, Part::same_level); });
  const Pattern& pattern = structure_->pattern();
  const std::vector<int> steps = reversed_steps(*structure_);
  const Triangle triangle(pattern, steps);
  Buffer<double> values(pattern.sparsity().entries());
  for_each_held_row([&](std::int64_t row, const auto& entry) {
    triangle.for_each_in_row(row, [&](std::int64_t, std::int64_t column, std::int64_t position) {
      values[position] = entry(column);
    });
  });
  values_ = Buffer<double>();
  triangle.mirror(values);
  return make_matrix(pattern, std::move(values), true);
}

}  // namespace samplet::detail::incomplete
