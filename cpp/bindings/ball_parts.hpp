// A ball as Python holds it.
#pragma once

#include "ball/floating.hpp"
#include "bindings/arrays.hpp"

namespace mateq::bindings {

// The words, the radius and the exponent of a FloatingBall.
template <class T>
using Parts = std::tuple<std::vector<Array<T>>, MaybeArray<double>, int>;

template <class T>
FloatingBall<T> from_parts(const Parts<T>& given) {
  const auto& [words, radius, exponent] = given;
  FloatingBall<T> X{{}, exponent};
  for (const Array<T>& word : words) X.unit.words.emplace_back(view(word));
  if (radius) X.unit.radius = Matrix<double>(view(radius));
  return X;
}

}  // namespace mateq::bindings
