#include "linalg/matrix.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace mateq {

Allocation::Allocation(std::size_t bytes) : bytes_(bytes < page ? bytes : bytes + cache_line) {
  if (bytes == 0) return;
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
