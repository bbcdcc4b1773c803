#include "samplet/algebra/detail/factor/supernodal/entry_routes.hpp"

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// Describes the process grid of a front, for a rank that need not be part of it.
struct Holders {
  int first_rank;
  int first_step;
  Grid grid;

  Holders(const Schedule& schedule, int front)
      : first_rank(schedule.ranks(front).first),
        first_step(schedule.tree().fronts[front].first_step),
        grid(Grid::of(schedule.ranks(front).count, 0)) {}

  int height() const { return grid.rows.processes; }
  int rank(int grid_row, int step) const {
    return first_rank + grid_row * grid.columns.processes + grid.columns.owner(step - first_step);
  }
};

}  // namespace

void EntryRoutes::address_columns(int front, int grid_rows, std::vector<Address>& addresses) const {
  const AssemblyTree& tree = schedule_.tree();
  std::vector<FrontAxis> axes;
  axes.reserve(grid_rows);
  for (int r = 0; r < grid_rows; ++r) axes.emplace_back(tree.fronts[front], Cycle{grid_rows, r});
  addresses.resize(by_step_.size());
  auto next = by_step_.begin();
  int first_place = 0;
  const auto add = [&](AssemblyTree::Steps steps) {
    next = std::lower_bound(next, by_step_.end(), std::pair(steps.first, 0));
    for (; next != by_step_.end() && next->first < steps.first + steps.count; ++next) {
      const int place = first_place + next->first - steps.first;
      const int owner = axes[0].owner(place);
      addresses[next->second] = {owner, axes[owner].before(place)};
    }
    first_place += steps.count;
  };
  add({tree.fronts[front].first_step, tree.fronts[front].pivots});
  for (const auto steps : tree.border(front)) add(steps);
}

/// Calls visit(rank, index in its message, local row there, item) for each entry that
/// for_each_entry(held row, ...) gives, as a Triangle does.
template <class ForEachEntry, class Visit>
void EntryRoutes::route(const ForEachEntry& for_each_entry, const Visit& visit) const {
  std::vector<std::vector<Address>> tables(thread_count());
  parallel_for(std::ssize(batches_), [&](std::int64_t b) {
    const Batch& batch = batches_[b];
    const Holders holders(schedule_, batch.front);
    auto& addresses = tables[thread_index()];
    address_columns(batch.front, holders.height(), addresses);
    std::vector<std::int64_t> cursors = batch.starts;
    std::vector<int> ranks(holders.height());
    std::int64_t* next = cursors.data();
    for (const std::int64_t row : batch.rows) {
      for (int r = 0; r < holders.height(); ++r) ranks[r] = holders.rank(r, triangle_.step(row));
      for_each_entry(row, [&](std::int64_t, std::int64_t column, auto item) {
        const Address to = addresses[column];
        visit(ranks[to.grid_row], next[to.grid_row]++, to.local_row, item);
      });
      next += holders.height();
    }
  });
}

template <class T>
std::vector<Buffer<T>> EntryRoutes::empty_messages() const {
  std::vector<Buffer<T>> messages(message_sizes_.size());
  for (std::size_t r = 0; r < messages.size(); ++r) messages[r].resize(message_sizes_[r]);
  return messages;
}

EntryRoutes::EntryRoutes(const Pattern& pattern, const Schedule& schedule)
    : pattern_(pattern), schedule_(schedule), triangle_(pattern, schedule.tree().step_of_column) {
  for (const int step : schedule.tree().step_of_column)
    by_step_.emplace_back(step, static_cast<int>(by_step_.size()));
  std::ranges::sort(by_step_);
  make_batches();
  place_messages();
  auto messages = empty_messages<int>();
  route([&](std::int64_t row, const auto& visit) { triangle_.for_each_in_row(row, visit); },
        [&](int rank, std::int64_t i, int local_row, auto) { messages[rank][i] = local_row; });
  local_rows_ = detail::exchange(schedule.comm(), std::move(messages));
}

/// Groups the held rows by front, and leaves the counts of their entries in `starts`.
void EntryRoutes::make_batches() {
  // Large fronts are cut into several batches, so that threads share them. The size is
  // conventional.
  constexpr std::size_t largest_batch = 256;
  std::vector<std::pair<int, std::int64_t>> rows;
  for (std::int64_t row = 0; row < triangle_.rows(); ++row) {
    if (triangle_.step(row) >= 0) rows.emplace_back(triangle_.step(row), row);
  }
  std::ranges::sort(rows);
  for (const auto& [step, row] : rows) {
    const int front = schedule_.tree().front_of(step);
    if (batches_.empty() || batches_.back().front != front ||
        batches_.back().rows.size() == largest_batch) {
      batches_.push_back({front, {}, {}});
    }
    batches_.back().rows.push_back(row);
  }

  std::vector<std::vector<Address>> tables(thread_count());
  parallel_for(std::ssize(batches_), [&](std::int64_t b) {
    Batch& batch = batches_[b];
    const int height = Holders(schedule_, batch.front).height();
    auto& addresses = tables[thread_index()];
    address_columns(batch.front, height, addresses);
    batch.starts.resize(batch.rows.size() * height);
    std::int64_t* counts = batch.starts.data();
    for (const std::int64_t row : batch.rows) {
      triangle_.for_each_in_row(
          row, [&](auto, std::int64_t column, auto) { ++counts[addresses[column].grid_row]; });
      counts += height;
    }
  });
}

/// Turns the counts into offsets, and tells each front's ranks where their columns are in the
/// messages.
void EntryRoutes::place_messages() {
  const int ranks = size_of(schedule_.comm());
  message_sizes_.resize(ranks);
  std::vector<std::vector<Column>> announcements(ranks);
  for (Batch& batch : batches_) {
    const Holders holders(schedule_, batch.front);
    auto start = batch.starts.begin();
    for (const std::int64_t row : batch.rows) {
      const int step = triangle_.step(row);
      for (int grid_row = 0; grid_row < holders.height(); ++grid_row, ++start) {
        const int rank = holders.rank(grid_row, step);
        const auto count = static_cast<int>(std::exchange(*start, message_sizes_[rank]));
        if (count > 0) announcements[rank].push_back({*start, count, schedule_.rank(), step});
        message_sizes_[rank] += count;
      }
    }
  }
  for (const auto& received : detail::exchange(schedule_.comm(), std::move(announcements))) {
    columns_.insert(columns_.end(), received.begin(), received.end());
  }
  std::ranges::sort(columns_, {}, &Column::step);
}

EntryRoutes::Entries EntryRoutes::to_panels(const Matrix& a, double shift) const {
  auto messages = empty_messages<double>();
  route([&](std::int64_t row, const auto& visit) { triangle_.read_row(a, shift, row, visit); },
        [&](int rank, std::int64_t i, int, double value) { messages[rank][i] = value; });
  return detail::exchange(schedule_.comm(), std::move(messages));
}

EntryRoutes::Entries EntryRoutes::uninitialised() const {
  Entries entries(local_rows_.size());
  for (std::size_t r = 0; r < entries.size(); ++r) entries[r].resize(local_rows_[r].size());
  return entries;
}

Matrix EntryRoutes::to_matrix(Entries entries) const {
  entries = detail::exchange(schedule_.comm(), std::move(entries));
  Buffer<double> values(pattern_.sparsity().entries());
  route([&](std::int64_t row, const auto& visit) { triangle_.for_each_in_row(row, visit); },
        [&](int rank, std::int64_t i, int, std::int64_t position) {
          values[position] = entries[rank][i];
        });
  entries.clear();
  triangle_.mirror(values);
  return make_matrix(pattern_, std::move(values), true);
}

std::int64_t EntryRoutes::local_entries() const {
  std::int64_t count = 0;
  for (const auto& rows : local_rows_) count += std::ssize(rows);
  return count;
}

}  // namespace samplet::detail
