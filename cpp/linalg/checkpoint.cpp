#include "linalg/checkpoint.hpp"

#include <utility>

namespace mateq {
namespace {

thread_local Observer* current_observer = nullptr;

}  // namespace

Observer::Observer() : outer_(std::exchange(current_observer, this)) {}

Observer::~Observer() { current_observer = outer_; }

void checkpoint(std::string_view stage, Index order) {
  if (current_observer != nullptr) current_observer->reached(stage, order);
}

}  // namespace mateq
