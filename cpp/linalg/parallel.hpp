// Independent pieces of work on several threads.
#pragma once

#include <atomic>
#include <future>
#include <vector>

#include "linalg/scalar.hpp"

namespace mateq {

// Each thread calls make_worker() once, and then worker(k) for its share of the k < count.
template <class MakeWorker>
void in_parallel(Index count, Index most_threads, MakeWorker make_worker) {
  std::atomic<Index> next = 0;
  const auto run = [&] {
    auto worker = make_worker();
    for (Index k = next++; k < count; k = next++) worker(k);
  };
  constexpr Index least_share = 4;
  const Index threads = std::min(most_threads, count / least_share);
  std::vector<std::future<void>> others;
  for (Index t = 1; t < threads; ++t) others.push_back(std::async(std::launch::async, run));
  run();
  for (std::future<void>& other : others) other.get();
}

}  // namespace mateq
