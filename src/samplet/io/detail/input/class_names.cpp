#include "samplet/io/detail/input/class_names.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "samplet/parallel/detail/collective.hpp"

namespace samplet::detail::input {

std::optional<double> ClassNames::number_of(std::string_view name, std::size_t limit) {
  auto found = numbers_.find(name);
  if (found == numbers_.end()) {
    if (numbers_.size() == limit) return std::nullopt;
    found = numbers_.emplace(name, numbers_.size()).first;
  }
  return static_cast<double>(found->second);
}

std::vector<std::string> ClassNames::unite(MPI_Comm comm, Vectors& numbers) const {
  std::vector<char> letters;
  std::vector<std::size_t> lengths;
  for (const auto& [name, number] : numbers_) {
    letters.insert(letters.end(), name.begin(), name.end());
    lengths.push_back(name.size());
  }
  letters = all_concatenated(comm, letters);
  std::set<std::string> all;
  const char* next = letters.data();
  for (const std::size_t length : all_concatenated(comm, lengths)) {
    all.emplace(next, length);
    next += length;
  }
  std::vector<std::string> names(all.begin(), all.end());
  std::vector<double> places(numbers_.size());
  for (const auto& [name, number] : numbers_) {
    places[number] = static_cast<double>(std::ranges::lower_bound(names, name) - names.begin());
  }
  for (double& number : numbers.values) {
    if (!std::isnan(number)) number = places[static_cast<std::size_t>(number)];
  }
  return names;
}

}  // namespace samplet::detail::input
