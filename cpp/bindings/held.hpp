// An equation of the core, with the arrays that it views.
#pragma once

#include "bindings/arrays.hpp"

namespace mateq::bindings {

template <template <class> class Equation, class T>
struct Held {
  Equation<T> equation;
  std::vector<MaybeArray<T>> arrays;
};

}  // namespace mateq::bindings
