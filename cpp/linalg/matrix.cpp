#include "linalg/matrix.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace mateq {
namespace {

// glibc hands free memory back to the system once it exceeds twice the largest block freed so far,
// and faulting it in again takes a sixth of a solve. So a large block is freed first, untouched.
void let_freed_memory_stay() {
#ifdef __GLIBC__
  [[maybe_unused]] static const bool done = [] {
    void* volatile block = ::operator new(std::size_t{30} << 20, std::nothrow);
    ::operator delete(block);
    return true;
  }();
#endif
}

}  // namespace

Allocation::Allocation(std::size_t bytes) : bytes_(bytes < page ? bytes : bytes + cache_line) {
  if (bytes == 0) return;
  if (bytes >= page) let_freed_memory_stay();
  block_ = SpareAllocator<std::byte>::allocate(bytes_);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t large = std::size_t{1} << 22;
  if (bytes >= large) {
    const std::size_t offset = page - reinterpret_cast<std::uintptr_t>(block_) % page;
    madvise(block_ + offset, bytes_ - offset, MADV_HUGEPAGE);
  }
#endif
}

void Allocation::release() noexcept { SpareAllocator<std::byte>::deallocate(block_, bytes_); }

}  // namespace mateq
