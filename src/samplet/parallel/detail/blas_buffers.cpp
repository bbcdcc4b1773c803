#include "samplet/parallel/detail/blas_buffers.hpp"

#include <cmath>
#include <vector>

#include "samplet/parallel/detail/memory.hpp"
#include "samplet/parallel/detail/memory_limits.hpp"
#include "samplet/support/detail/threads.hpp"
#include "samplet/support/error.hpp"

// These are weak symbols, since not every build of OpenBLAS exports them.
extern "C" [[gnu::weak]] void* blas_memory_alloc(int position);
extern "C" [[gnu::weak]] void blas_memory_free(void* buffer);

namespace samplet::detail {

void claim_blas_buffers() {
  const double left = address_space_left();
  if (std::isinf(left) || blas_memory_alloc == nullptr || blas_memory_free == nullptr) return;
  // Each thread needs a buffer of 128 MiB and a stack, which is 8 MiB by default.
  const double needed = 145e6 * thread_count();
  if (needed > left) {
    throw ResourceError(describe_shortage("BLAS", needed, {left, address_space_limit}));
  }
  std::vector<void*> buffers(thread_count());
  for (void*& buffer : buffers) buffer = blas_memory_alloc(0);
  for (void* buffer : buffers) blas_memory_free(buffer);  // They stay mapped.
}

}  // namespace samplet::detail
