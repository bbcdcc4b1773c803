#pragma once

#include <mpi.h>

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "samplet/support/vectors.hpp"

namespace samplet::detail::input {

/// Each class becomes a term of the mean. A column with more is rather one of labels or remarks.
inline constexpr std::size_t max_classes = 256;

/// Numbers the classes of one column, first on this rank and then alike on all.
class ClassNames {
 public:
  /// Returns nothing past the limit.
  std::optional<double> number_of(std::string_view name, std::size_t limit);

  /// Collective. Returns all ranks' names in order, and turns `numbers` into places in that list.
  std::vector<std::string> unite(MPI_Comm comm, Vectors& numbers) const;

 private:
  std::map<std::string, std::size_t, std::less<>> numbers_;
};

}  // namespace samplet::detail::input
