// Products of upper bounds, over the whole range of doubles.
//
// A sum of bounds loses only a relative error, which round_up covers. A product can lose all of
// itself to underflow, and a later factor can make that loss large. So bounds are multiplied here,
// except in loops that have checked the range of their factors.
#pragma once

#include "linalg/scalar.hpp"

namespace mateq {

// At least the product of numbers that are not negative, but for the relative error of normal
// doubles. It is zero only if a factor is, and infinite in the place of NaN.
inline double times_up(double a, double b) {
  using Limits = std::numeric_limits<double>;
  const double product = a * b;
  if (product >= Limits::min()) return product;
  if (std::isnan(product)) return infinity;
  return a == 0 || b == 0 ? 0 : product + Limits::denorm_min();
}

template <class... More>
double times_up(double a, double b, double c, More... more) {
  return times_up(times_up(a, b), c, more...);
}

// An upper bound from a norm or a sum that was rounded to nearest, also to a subnormal number.
inline double rounded_up(double size) { return times_up(round_up, size); }

}  // namespace mateq
