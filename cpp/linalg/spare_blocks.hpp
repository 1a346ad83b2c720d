// Each thread keeps the small blocks that it frees for its next requests. A solve of order 6 makes
// hundreds.
#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace mateq {
namespace spares {

inline constexpr std::size_t largest = 1024;

// For at most `largest` bytes. Any thread may give a block back, with the size that was asked for.
void* take(std::size_t bytes);
void give_back(void* block, std::size_t bytes) noexcept;

// The address sanitizer must see where each block ends, and when.
inline bool serve([[maybe_unused]] std::size_t bytes) {
#ifdef __SANITIZE_ADDRESS__
  return false;
#else
  return bytes <= largest;
#endif
}

}  // namespace spares

template <class T>
struct SpareAllocator {
  using value_type = T;

  SpareAllocator() = default;
  template <class U>
  explicit SpareAllocator(const SpareAllocator<U>& /*other*/) {}

  static T* allocate(std::size_t count) {
    const std::size_t bytes = count * sizeof(T);
    return static_cast<T*>(spares::serve(bytes) ? spares::take(bytes) : ::operator new(bytes));
  }

  static void deallocate(T* block, std::size_t count) noexcept {
    const std::size_t bytes = count * sizeof(T);
    if (spares::serve(bytes)) {
      spares::give_back(block, bytes);
    } else {
      ::operator delete(block);
    }
  }

  bool operator==(const SpareAllocator&) const = default;
};

// For lists that are often short, and often made.
template <class T>
using ShortVector = std::vector<T, SpareAllocator<T>>;

}  // namespace mateq
