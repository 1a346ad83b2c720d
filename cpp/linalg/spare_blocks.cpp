#include "linalg/spare_blocks.hpp"

#include <array>
#include <utility>

namespace mateq::spares {
namespace {

constexpr std::size_t granule = 64;
constexpr int blocks_a_shelf = 32;  // All shelves together then hold under 300 kB.

// A spare block holds the address of the next.
struct Spare {
  Spare* next;
};

// The blocks of one size.
struct Shelf {
  Spare* first = nullptr;
  int room = 0;

  void* pop() {
    ++room;
    return std::exchange(first, first->next);
  }
};

// It has no destructor, so that blocks can still be given back while a thread ends.
struct Store {
  std::array<Shelf, largest / granule> shelves{};
  bool was_opened = false;
};

thread_local constinit Store store;

// The shelves have room only while this lives.
struct Opening {
  Opening() {
    store.was_opened = true;
    for (Shelf& shelf : store.shelves) shelf.room = blocks_a_shelf;
  }
  Opening(const Opening&) = delete;
  Opening(Opening&&) = delete;
  Opening& operator=(const Opening&) = delete;
  Opening& operator=(Opening&&) = delete;
  ~Opening() {
    for (Shelf& shelf : store.shelves) {
      while (shelf.first != nullptr) ::operator delete(shelf.pop());
      shelf.room = 0;
    }
  }
};

std::size_t shelf_for(std::size_t bytes) { return bytes == 0 ? 0 : (bytes - 1) / granule; }

[[gnu::noinline]] void* new_block(std::size_t bytes) {
  if (!store.was_opened) {
    thread_local const Opening opening;
  }
  return ::operator new((shelf_for(bytes) + 1) * granule);
}

}  // namespace

void* take(std::size_t bytes) {
  Shelf& shelf = store.shelves[shelf_for(bytes)];
  return shelf.first != nullptr ? shelf.pop() : new_block(bytes);
}

void give_back(void* block, std::size_t bytes) noexcept {
  Shelf& shelf = store.shelves[shelf_for(bytes)];
  if (shelf.room > 0) {
    --shelf.room;
    shelf.first = new (block) Spare{shelf.first};
  } else {
    ::operator delete(block);
  }
}

}  // namespace mateq::spares
