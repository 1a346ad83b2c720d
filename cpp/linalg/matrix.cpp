#include "linalg/matrix.hpp"

#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace mateq {

Allocation::Allocation(std::size_t bytes) {
  if (bytes == 0) return;
  constexpr std::size_t page = 4096;
  constexpr std::size_t cache_line = 64;
  const std::size_t slack = bytes < page ? 0 : cache_line;
  std::size_t space = bytes + slack;
  block_ = {SpareAllocator<std::byte>::allocate(space), Deallocate{space}};
  begin_ = block_.get();
  if (slack > 0) std::align(cache_line, bytes, begin_, space);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t large = std::size_t{1} << 22;
  if (bytes >= large) {
    const std::size_t offset = page - reinterpret_cast<std::uintptr_t>(begin_) % page;
    madvise(static_cast<char*>(begin_) + offset, bytes - offset, MADV_HUGEPAGE);
  }
#endif
}

}  // namespace mateq
