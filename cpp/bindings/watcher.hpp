// Python's side of the core's checkpoints: signals, and the stage on a terminal.
#pragma once

#include <chrono>
#include <string_view>

#include "linalg/checkpoint.hpp"

namespace mateq::bindings {

// Only the main thread is watched, and those that ask for it. No other gets signals or shows a
// stage.
void watch_main_thread();
void watch_this_thread(bool watched);

// It must be made and destroyed under the GIL. In between it takes the GIL only now and then.
class Watcher final : public Observer {
 public:
  explicit Watcher(std::string_view only_stage = {}) : only_stage_(only_stage) {}
  Watcher(const Watcher&) = delete;
  Watcher& operator=(const Watcher&) = delete;
  ~Watcher() override;

  void reached(std::string_view stage, Index order) override;

 private:
  std::chrono::steady_clock::time_point due_;
  std::string_view only_stage_;
  std::string_view stage_;
  unsigned small_steps_ = 0;
  bool reported_ = false;
};

}  // namespace mateq::bindings
