#include "samplet/io/detail/input/footer.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

#include "samplet/io/detail/input/cells.hpp"
#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail::input {
namespace {

constexpr std::int64_t most_footer_rows = 3;
/// Fewer rows add up to the next one by chance too often.
constexpr std::int64_t fewest_summed_rows = 5;
/// A total is often rounded.
constexpr double rounding = 1e-3;

struct ColumnSum {
  double sum = 0;
  double count = 0;
  double least = HUGE_VAL;
  double most = -HUGE_VAL;

  void add(double x) {
    if (!std::isnan(x)) include({x, 1, x, x});
  }
  void include(const ColumnSum& other) {
    *this = {sum + other.sum, count + other.count, std::min(least, other.least),
             std::max(most, other.most)};
  }
  bool has_sum(double x) const { return std::abs(x - sum) <= rounding * std::abs(sum); }
  bool has_mean(double x) const { return std::abs(x - sum / count) <= rounding * (most - least); }
};

/// `row` has the numbers, and `above` the sums of their columns.
bool is_total(const double* row, const std::vector<ColumnSum>& above, bool has_labels) {
  int varying = 0;
  bool stands_out = false;
  for (std::size_t c = 0; c < above.size(); ++c) {
    if (std::isnan(row[c]) || above[c].least >= above[c].most) continue;
    if (!above[c].has_sum(row[c]) && !above[c].has_mean(row[c])) return false;
    ++varying;
    stands_out = stands_out || row[c] < above[c].least || row[c] > above[c].most;
  }
  return varying >= 2 && (stands_out || has_labels);
}

}  // namespace

std::int64_t footer_offset(MPI_Comm comm, const TextFile& text, Position begin,
                           std::int64_t count) {
  if (count == 0) return text.file.size();
  std::deque<std::int64_t> last;
  TextShare(comm, text, begin, text.file.size()).for_each([&](const Record& record) {
    if (trimmed(record.text).find_first_not_of(",;|\t ") == std::string_view::npos) return;
    last.push_back(record.start.offset);
    if (std::ssize(last) > count) last.pop_front();
  });
  const auto offsets = rank_offsets(comm, std::ssize(last));
  const std::int64_t place =
      std::max<std::int64_t>(0, offsets.back() - count) - offsets[rank_of(comm)];
  return global_min(comm, place >= 0 && place < std::ssize(last) ? last[place] : text.file.size());
}

std::optional<std::int64_t> line_of_totals(MPI_Comm comm, const PointData& data, bool has_labels) {
  std::vector<std::pair<const Vectors*, int>> columns;
  columns.reserve(data.points.columns + data.fields.size());
  for (int axis = 0; axis < data.points.columns; ++axis) columns.emplace_back(&data.points, axis);
  for (std::size_t f = 0; f < data.fields.size(); ++f) {
    const std::optional<Vectors>& field = data.fields[f];
    if (field && data.classes[f].empty()) columns.emplace_back(&*field, 0);
  }
  const std::int64_t rows = std::ssize(data.lines);
  const std::int64_t summed = std::max(fewest_summed_rows, data.total_rows - most_footer_rows) -
                              rank_offsets(comm, rows)[rank_of(comm)];
  std::vector<ColumnSum> mine(columns.size());
  std::vector<double> last;  // Each row has its numbers, and then its line.
  for (std::int64_t i = 0; i < rows; ++i) {
    for (std::size_t c = 0; c < columns.size(); ++c) {
      const double x = (*columns[c].first)(i, columns[c].second);
      i < summed ? mine[c].add(x) : last.push_back(x);
    }
    if (i >= summed) last.push_back(static_cast<double>(data.lines[i]));
  }
  std::vector<ColumnSum> above(columns.size());
  const std::vector<ColumnSum> parts = all_concatenated(comm, mine);
  for (std::size_t k = 0; k < parts.size(); ++k) above[k % above.size()].include(parts[k]);
  last = all_concatenated(comm, last);
  for (std::size_t at = 0; at < last.size(); at += columns.size() + 1) {
    if (is_total(&last[at], above, has_labels))
      return static_cast<std::int64_t>(last[at + columns.size()]);
    for (std::size_t c = 0; c < columns.size(); ++c) above[c].add(last[at + c]);
  }
  return std::nullopt;
}

}  // namespace samplet::detail::input
