#include "samplet/algebra/detail/factor/row_tables.hpp"

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail {

std::vector<int> scatter_to_columns(const Sparsity& sparsity, const std::vector<int>& table) {
  MPI_Comm comm = sparsity.basis.comm();
  const Numbering& numbering = sparsity.basis.samplets().numbering();
  std::vector<std::vector<int>> parts(size_of(comm));
  for (int r = 0; rank_of(comm) == 0 && r < std::ssize(parts); ++r) {
    parts[r].assign(table.begin() + numbering.first_row_of_rank(r),
                    table.begin() + numbering.first_row_of_rank(r + 1));
  }
  std::vector<int> numbers = std::move(detail::exchange(comm, std::move(parts))[0]);
  numbers.resize(LocalColumns::of(sparsity).count());
  update_remote_columns(sparsity, numbers);
  return numbers;
}

std::vector<int> gather_from_columns(const Sparsity& sparsity, const std::vector<int>& numbers) {
  std::vector<int> table;
  for (const auto& part : send_to_first_rank(sparsity.basis.comm(),
                                             {numbers.begin(), numbers.begin() + sparsity.rows})) {
    table.insert(table.end(), part.begin(), part.end());
  }
  return table;
}

void update_remote_columns(const Sparsity& sparsity, std::vector<int>& numbers) {
  LocalColumns::of(sparsity).exchanges().columns.fetch(numbers.data(), 1);
}

std::vector<std::vector<int>> send_to_first_rank(MPI_Comm comm, std::vector<int> message) {
  std::vector<std::vector<int>> messages(size_of(comm));
  messages[0] = std::move(message);
  return detail::exchange(comm, std::move(messages));
}

}  // namespace samplet::detail
