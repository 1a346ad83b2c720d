// Independent pieces of work on several threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <future>
#include <system_error>
#include <vector>

#include "linalg/checkpoint.hpp"

namespace mateq {

// A thread that helps another. It gives up at its next checkpoint once the work has failed.
class Helping final : public Observer {
 public:
  struct GaveUp : std::exception {};

  explicit Helping(const std::atomic<bool>& failed) : failed_(failed) {}

  void reached(std::string_view /*stage*/, Index /*order*/) override {
    if (failed_) throw GaveUp{};
  }

 private:
  const std::atomic<bool>& failed_;
};

// Each thread calls make_worker() once, and then worker(k) for its share of the k < count. They are
// handed out in order, until enough(); the result is how many were. An exception stops all threads.
template <class MakeWorker, class Enough>
Index in_parallel(Index count, Index most_threads, MakeWorker make_worker, Enough enough) {
  std::atomic<Index> next = 0;
  std::atomic<bool> failed = false;
  const auto run = [&] {
    auto worker = make_worker();
    while (!failed && !enough()) {
      const Index k = next++;
      if (k >= count) return;
      worker(k);
    }
  };
  const auto help = [&] {
    try {
      const Helping helping(failed);
      run();
    } catch (const Helping::GaveUp&) {
      return;
    } catch (...) {
      failed = true;
      throw;
    }
  };
  constexpr Index least_share = 4;
  const Index threads = std::min(most_threads, count / least_share);
  std::vector<std::future<void>> helpers;  // Its destructor waits for them.
  try {
    for (Index t = 1; t < threads; ++t) helpers.push_back(std::async(std::launch::async, help));
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads will do.
  }
  try {
    run();
    for (std::future<void>& helper : helpers) {
      while (helper.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) {
        checkpoint({}, 0);
      }
      helper.get();
    }
  } catch (...) {
    failed = true;
    throw;
  }
  return std::min<Index>(next, count);
}

template <class MakeWorker>
void in_parallel(Index count, Index most_threads, MakeWorker make_worker) {
  in_parallel(count, most_threads, make_worker, [] { return false; });
}

}  // namespace mateq
