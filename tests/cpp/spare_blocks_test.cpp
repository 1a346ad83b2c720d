// The sanitizers judge these too: they see a block that is too short, lost, or freed twice.
#include "linalg/spare_blocks.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <span>
#include <thread>

namespace mateq::test {
namespace {

// Fills a block with one letter, and gives it back if that still stands.
class Lettered {
 public:
  Lettered(std::size_t bytes, char letter)
      : block_(static_cast<char*>(spares::take(bytes)), bytes), letter_(letter) {
    std::ranges::fill(block_, letter);
  }
  Lettered(const Lettered&) = delete;
  Lettered& operator=(const Lettered&) = delete;
  ~Lettered() {
    EXPECT_EQ(std::ranges::count(block_, letter_), std::ssize(block_));
    spares::give_back(block_.data(), block_.size());
  }

  [[nodiscard]] const void* address() const { return block_.data(); }

 private:
  std::span<char> block_;
  char letter_;
};

std::vector<std::unique_ptr<Lettered>> blocks_of_every_size() {
  std::vector<std::unique_ptr<Lettered>> blocks;
  for (std::size_t bytes = 0; bytes <= spares::largest; ++bytes) {
    blocks.push_back(std::make_unique<Lettered>(bytes, static_cast<char>('a' + bytes % 26)));
  }
  return blocks;
}

TEST(SpareBlocks, AreUsedAgain) {
  const void* const first = Lettered(100, 'a').address();
  EXPECT_EQ(Lettered(100, 'b').address(), first);
}

TEST(SpareBlocks, NeverOverlap) {
  for (int round = 0; round < 3; ++round) blocks_of_every_size();
}

TEST(SpareBlocks, PassBetweenThreads) {
  auto ours = blocks_of_every_size();
  std::thread([&] { ours = blocks_of_every_size(); }).join();
  std::thread([&] { ours.clear(); }).join();
}

TEST(SpareBlocks, CanBeGivenBackAfterTheThreadHasEmptiedItsShelves) {
  std::thread([] {
    thread_local std::unique_ptr<Lettered> destroyed_last;
    destroyed_last = std::make_unique<Lettered>(100, 'a');
  }).join();
}

}  // namespace
}  // namespace mateq::test
