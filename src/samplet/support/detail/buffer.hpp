#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <utility>
#include <vector>

namespace samplet::detail {

/// Large requests get huge pages, which are much faster to touch first and go back to the system
/// when freed.
void* allocate_bytes(std::size_t bytes);
void free_bytes(void* memory, std::size_t bytes) noexcept;

/// Gives the whole pages in a range back to the system. The range stays usable, but loses its data.
void discard_pages(void* memory, std::size_t bytes) noexcept;

template <class T>
struct BufferAllocator {
  using value_type = T;

  BufferAllocator() = default;
  template <class U>
  BufferAllocator(const BufferAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) { return static_cast<T*>(allocate_bytes(count * sizeof(T))); }
  void deallocate(T* memory, std::size_t count) noexcept { free_bytes(memory, count * sizeof(T)); }
  template <class U>
  void construct(U* place) {
    ::new (static_cast<void*>(place)) U;
  }
  bool operator==(const BufferAllocator&) const = default;
};

/// A vector for bulk data: `resize` leaves new numbers uninitialised.
template <class T>
using Buffer = std::vector<T, BufferAllocator<T>>;

/// Owns untouched bytes. Without optimisation, a Buffer would construct them one by one.
class RawMemory {
 public:
  explicit RawMemory(std::size_t bytes) : memory_(allocate_bytes(bytes), Free{bytes}) {}
  void* data() const { return memory_.get(); }
  std::size_t size() const { return memory_.get_deleter().bytes; }

 private:
  struct Free {
    std::size_t bytes;
    void operator()(void* memory) const noexcept { free_bytes(memory, bytes); }
  };
  std::unique_ptr<void, Free> memory_;
};

/// Returns zeros. All threads fill them, because the cost lies in faulting in the new pages.
Buffer<double> zeros(std::size_t count);

}  // namespace samplet::detail
