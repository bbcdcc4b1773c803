#include "measurement.hpp"

#include <fmt/format.h>
#include <malloc.h>

#include <fstream>

#include "machine_limits.hpp"
#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/counters.hpp"
#include "samplet/support/detail/threads.hpp"

namespace benchmark {
namespace {

using namespace samplet::detail;

/// What one evaluation of exp(-r) costs in 2D, counted in the code.
constexpr double flops_per_evaluation = 36;

double idle_gigabytes = 0;

double peak_gigabytes() {
  std::ifstream status("/proc/self/status");
  double kilobytes = 0;
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kilobytes;
  }
  return kilobytes * 1024e-9;
}

}  // namespace

Measurement::Measurement()
    : flops_(counters().flops),
      evaluations_(counters().kernel_evaluations),
      sent_(counters().bytes_sent) {
  malloc_trim(0);
  std::ofstream("/proc/self/clear_refs") << "5";  // Starts the peak anew.
  checkpoint(MPI_COMM_WORLD);
  watch_ = {};
}

Result Measurement::finish() const {
  MPI_Comm comm = MPI_COMM_WORLD;
  checkpoint(comm);
  Result result{.seconds = global_max(comm, watch_.seconds())};
  const auto evaluations = static_cast<double>(counters().kernel_evaluations - evaluations_);
  const double work =
      static_cast<double>(counters().flops - flops_) + flops_per_evaluation * evaluations;
  result.gigaflops = global_sum(comm, work) * 1e-9;
  const double most = global_max(comm, work) * 1e-9;
  result.imbalance = most > 0 ? most * size_of(comm) / result.gigaflops : 1;
  result.gigabytes = global_sum(comm, peak_gigabytes());
  result.rank_gigabytes = global_max(comm, peak_gigabytes() - idle_gigabytes);
  result.sent_gigabytes =
      global_sum(comm, static_cast<double>(counters().bytes_sent - sent_)) * 1e-9;
  return result;
}

void print_line(const std::string& text) {
  if (rank_of(MPI_COMM_WORLD) != 0) return;
  fmt::print("{}\n", text);
  std::fflush(stdout);
}

void print_header() {
  idle_gigabytes = peak_gigabytes();
  const MachineLimits& limits = machine_limits();
  print_line(fmt::format("{} ranks, {} threads each: DGEMM {:.1f} GFLOP/s, memory {:.1f} GB/s",
                         size_of(MPI_COMM_WORLD), thread_count(), limits.dgemm_gigaflops_per_second,
                         limits.memory_gigabytes_per_second));
  print_line(fmt::format("{:<34}{:>9}{:>9}{:>9}{:>14}{:>9}{:>9}{:>9}{:>9}", "case", "seconds",
                         "GFLOP", "GFLOP/s", "of the limit", "max/mean", "peak GB", "rank GB",
                         "sent GB"));
}

void print_row(const std::string& name, const Result& r, const std::string& remark) {
  const double of_dgemm = r.gigaflops / r.seconds / machine_limits().dgemm_gigaflops_per_second;
  const double of_memory =
      r.moved_gigabytes / r.seconds / machine_limits().memory_gigabytes_per_second;
  const std::string share = fmt::format("{:.0f} % {}", 100 * std::max(of_dgemm, of_memory),
                                        of_memory > of_dgemm ? "memory" : "DGEMM");
  print_line(fmt::format("{:<34}{:>9.3f}{:>9.1f}{:>9.1f}{:>14}{:>9.2f}{:>9.2f}{:>9.3f}{:>9.3f}  {}",
                         name, r.seconds, r.gigaflops, r.gigaflops / r.seconds, share, r.imbalance,
                         r.gigabytes, r.rank_gigabytes, r.sent_gigabytes, remark));
}

}  // namespace benchmark
