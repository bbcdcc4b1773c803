#include "samplet/support/detail/buffer.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <memory>

#include "samplet/support/detail/threads.hpp"
#include "samplet/support/detail/untouched_zeros.hpp"

namespace samplet::detail {
namespace {

#ifdef __SANITIZE_ADDRESS__
constexpr std::size_t smallest_mapping = ~std::size_t{0};  // The sanitizer guards only the heap.
#else
/// A mapping of 4 MiB contains a whole huge page of 2 MiB, wherever it starts.
constexpr std::size_t smallest_mapping = std::size_t{4} << 20;
#endif
constexpr std::align_val_t cache_line{64};

}  // namespace

void* allocate_bytes(std::size_t bytes) {
  if (bytes < smallest_mapping) return ::operator new(bytes, cache_line);
  void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) throw std::bad_alloc();
  madvise(memory, bytes, MADV_HUGEPAGE);  // Only advice: small pages work too.
  return memory;
}

void free_bytes(void* memory, std::size_t bytes) noexcept {
  if (bytes < smallest_mapping) {
    ::operator delete(memory, cache_line);
  } else {
    munmap(memory, bytes);
  }
}

void discard_pages(void* memory, std::size_t bytes) noexcept {
  constexpr std::size_t huge_page = std::size_t{2} << 20;
  if (std::align(huge_page, huge_page, memory, bytes) != nullptr)
    madvise(memory, bytes / huge_page * huge_page, MADV_DONTNEED);
}

Buffer<double> zeros(std::size_t count) {
  Buffer<double> buffer(count);
  for_each_range(std::ssize(buffer), [&](std::int64_t first, std::int64_t last) {
    std::fill(buffer.begin() + first, buffer.begin() + last, 0.0);
  });
  return buffer;
}

Buffer<double> untouched_zeros(std::size_t count) {
  // A new mapping reads as zeros.
  return sizeof(double) * count < smallest_mapping ? zeros(count) : Buffer<double>(count);
}

}  // namespace samplet::detail
