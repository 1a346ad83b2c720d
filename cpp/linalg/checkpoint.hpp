// The points at which long work says what it is doing, and can be stopped.
#pragma once

#include <string_view>
#include <utility>

#include "linalg/scalar.hpp"

namespace mateq {

// While one exists it sees the checkpoints of its thread. It stops the work by throwing.
class Observer {
 public:
  Observer() : outer_(std::exchange(current_, this)) {}
  Observer(const Observer&) = delete;
  Observer& operator=(const Observer&) = delete;
  virtual ~Observer() { current_ = outer_; }

  virtual void reached(std::string_view stage, Index order) = 0;

 private:
  friend void checkpoint(std::string_view stage, Index order);
  static inline thread_local Observer* current_ = nullptr;
  Observer* outer_;
};

// Marks the start of a step on matrices of this order. An empty stage goes on with the last one.
inline void checkpoint(std::string_view stage, Index order) {
  if (Observer::current_ != nullptr) Observer::current_->reached(stage, order);
}

}  // namespace mateq
