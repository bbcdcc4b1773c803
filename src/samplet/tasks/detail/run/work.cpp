#include "samplet/tasks/detail/run/work.hpp"

#include <malloc.h>

#include <fstream>

#include "samplet/parallel/detail/collective.hpp"
#include "samplet/support/detail/counters.hpp"

namespace samplet::detail {

Work Work::so_far() {
  return {counters().flops, counters().kernel_evaluations, counters().bytes_sent,
          counters().messages_sent, detail::peak_memory_bytes()};
}

Work Work::since(const Work& start) {
  Work work = so_far();
  work.flops -= start.flops;
  work.kernel_evaluations -= start.kernel_evaluations;
  work.bytes_sent -= start.bytes_sent;
  work.messages_sent -= start.messages_sent;
  return work;
}

void Work::write(MPI_Comm comm, ResultFile& file, const std::string& group) const {
  file.set_attribute(group, "flops", all_gather(comm, flops));
  file.set_attribute(group, "kernel_evaluations", all_gather(comm, kernel_evaluations));
  file.set_attribute(group, "bytes_sent", all_gather(comm, bytes_sent));
  file.set_attribute(group, "messages_sent", all_gather(comm, messages_sent));
  file.set_attribute(group, "peak_memory_bytes", all_gather(comm, peak_memory_bytes));
}

void restart_peak_memory() {
  malloc_trim(0);
  // Linux resets the peak resident size on this code. Where that fails, the peak is an upper bound.
  std::ofstream("/proc/self/clear_refs") << "5";
}

}  // namespace samplet::detail
