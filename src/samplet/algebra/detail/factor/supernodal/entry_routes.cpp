#include "samplet/algebra/detail/factor/supernodal/entry_routes.hpp"

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/threads.hpp"

namespace samplet::detail {
namespace {

/// Where a row of the matrix lies in a front's panel.
struct Address {
  int grid_row;
  int local_row;
};

void address_rows(const AssemblyTree& tree, int index, int grid_rows,
                  std::vector<Address>& address_of_row) {
  const Front& front = tree.fronts[index];
  const FrontAxis axis(front, {grid_rows, 0});
  std::vector<int> filled(grid_rows);
  int place = 0;
  const auto add = [&](AssemblyTree::Steps steps) {
    for (int step = steps.first; step < steps.first + steps.count; ++step) {
      const int owner = axis.owner(place++);
      address_of_row[tree.row_of_step[step]] = {owner, filled[owner]++};
    }
  };
  add({front.first_step, front.pivots});
  for (const auto steps : tree.border(index)) add(steps);
}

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

/// Calls visit(rank, index in its message, local row there, item) for each (column, item) that
/// for_each_entry(local row, ...) gives.
template <class ForEachEntry, class Visit>
void EntryRoutes::route(const ForEachEntry& for_each_entry, const Visit& visit) const {
  const AssemblyTree& tree = schedule_.tree();
  const std::int64_t first_row = pattern_.basis().first_row();
  std::vector<std::vector<Address>> tables(thread_count());
  parallel_for(std::ssize(batches_), [&](std::int64_t b) {
    const Batch& batch = batches_[b];
    const Holders holders(schedule_, batch.front);
    auto& addresses = tables[thread_index()];
    addresses.resize(tree.row_of_step.size());
    address_rows(tree, batch.front, holders.height(), addresses);
    std::vector<std::int64_t> cursors = batch.starts;
    std::vector<int> ranks(holders.height());
    std::int64_t* next = cursors.data();
    for (const int step : batch.steps) {
      for (int r = 0; r < holders.height(); ++r) ranks[r] = holders.rank(r, step);
      for_each_entry(tree.row_of_step[step] - first_row, [&](std::int64_t column, auto item) {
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
    : pattern_(pattern), schedule_(schedule), triangle_(pattern, schedule.tree().step_of_row) {
  make_batches();
  place_messages();
  auto messages = empty_messages<int>();
  route([&](std::int64_t row, const auto& visit) { triangle_.for_each_in_row(row, visit); },
        [&](int rank, std::int64_t i, int local_row, auto) { messages[rank][i] = local_row; });
  local_rows_ = detail::exchange(schedule.comm(), std::move(messages));
}

/// Groups this rank's rows by front, and leaves the counts of their entries in `starts`.
void EntryRoutes::make_batches() {
  // Large fronts are cut into several batches, so that threads share them. The size is
  // conventional.
  constexpr std::size_t largest_batch = 256;
  const AssemblyTree& tree = schedule_.tree();
  const Sparsity& sparsity = pattern_.sparsity();
  for (int f = 0; f < std::ssize(tree.fronts); ++f) {
    const Front& front = tree.fronts[f];
    for (int step = front.first_step; step < front.first_step + front.pivots; ++step) {
      const std::int64_t row = tree.row_of_step[step] - sparsity.first_row;
      if (row < 0 || row >= sparsity.rows) continue;
      if (batches_.empty() || batches_.back().front != f ||
          batches_.back().steps.size() == largest_batch) {
        batches_.push_back({f, {}, {}});
      }
      batches_.back().steps.push_back(step);
    }
  }
  std::vector<std::vector<Address>> tables(thread_count(),
                                           std::vector<Address>(tree.row_of_step.size()));
  parallel_for(std::ssize(batches_), [&](std::int64_t b) {
    Batch& batch = batches_[b];
    const int height = Holders(schedule_, batch.front).height();
    auto& addresses = tables[thread_index()];
    address_rows(tree, batch.front, height, addresses);
    batch.starts.resize(batch.steps.size() * height);
    std::int64_t* counts = batch.starts.data();
    for (const int step : batch.steps) {
      triangle_.for_each_in_row(
          tree.row_of_step[step] - sparsity.first_row,
          [&](std::int64_t column, std::int64_t) { ++counts[addresses[column].grid_row]; });
      counts += height;
    }
  });
}

/// Turns the counts into offsets, and tells each front's ranks where their columns are in the
/// messages.
void EntryRoutes::place_messages() {
  struct Announcement {
    std::int64_t step;
    Column column;
  };
  const int ranks = size_of(schedule_.comm());
  message_sizes_.resize(ranks);
  std::vector<std::vector<Announcement>> announcements(ranks);
  for (Batch& batch : batches_) {
    const Holders holders(schedule_, batch.front);
    auto start = batch.starts.begin();
    for (const int step : batch.steps) {
      for (int grid_row = 0; grid_row < holders.height(); ++grid_row, ++start) {
        const int rank = holders.rank(grid_row, step);
        const auto count = static_cast<int>(std::exchange(*start, message_sizes_[rank]));
        announcements[rank].push_back({step, {*start, count, schedule_.rank()}});
        message_sizes_[rank] += count;
      }
    }
  }
  columns_.resize(schedule_.tree().row_of_step.size());
  for (const auto& received : detail::exchange(schedule_.comm(), std::move(announcements))) {
    for (const auto& [step, column] : received) columns_[step] = column;
  }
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
