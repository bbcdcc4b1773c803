#pragma once

#include <mpi.h>

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "samplet/support/detail/stopwatch.hpp"

namespace benchmark {

/// One line of the table, over all ranks.
struct Result {
  double seconds = 0;
  double gigaflops = 0;
  /// The busiest rank's work over the mean.
  double imbalance = 0;
  /// Peak resident memory, summed over the ranks, and the most that one rank has gained since it
  /// started.
  double gigabytes = 0;
  double rank_gigabytes = 0;
  double sent_gigabytes = 0;
  /// The operands and the result, which have to pass to or from memory at least once.
  double moved_gigabytes = 0;
};

/// Measures from its construction to `finish`. Both are collective.
class Measurement {
 public:
  Measurement();
  Result finish() const;

 private:
  std::int64_t flops_;
  std::int64_t evaluations_;
  std::int64_t sent_;
  samplet::detail::Stopwatch watch_;
};

/// The run with the median time.
template <class Run>
Result median_of(int repeats, const Run& run) {
  std::vector<Result> results;
  results.reserve(repeats);
  for (int i = 0; i < repeats; ++i) results.push_back(run());
  std::ranges::sort(results, {}, &Result::seconds);
  return results[results.size() / 2];
}

/// These print on the first rank. The header also measures the machine's limits and the memory of
/// an idle rank, so it is collective. A row gives the share of the limit that binds.
void print_header();
void print_row(const std::string& name, const Result& result, const std::string& remark = "");
void print_line(const std::string& text);

}  // namespace benchmark
