// The points at which long work says what it is doing, and can be stopped.
#pragma once

#include <string_view>

#include "linalg/scalar.hpp"

namespace mateq {

// While one exists it sees the checkpoints of its thread. It stops the work by throwing.
class Observer {
 public:
  Observer();
  Observer(const Observer&) = delete;
  Observer& operator=(const Observer&) = delete;
  virtual ~Observer();

  virtual void reached(std::string_view stage, Index order) = 0;

 private:
  Observer* outer_;
};

// Marks the start of a step on matrices of this order. An empty stage goes on with the last one.
void checkpoint(std::string_view stage, Index order);

}  // namespace mateq
