// A factorization in double precision, used in single: twice as fast, and good for six digits less
// those that the condition takes.
#pragma once

#include "operators/inverse.hpp"

namespace mateq {

// The bases of an inverse, rounded. Those that are one matrix stay so.
template <class T>
class SingleBases {
 public:
  explicit SingleBases(const SchurInverse<T>& inverse);

  [[nodiscard]] Bases<Single<T>> operator[](Side side) const {
    return side == Side::left ? left_ : right_;
  }

 private:
  std::vector<Matrix<Single<T>>> held_;
  Bases<Single<T>> left_;
  Bases<Single<T>> right_;
};

// The inverse must have bases.
template <class T>
std::shared_ptr<const Inverse<T>> single_inverse(SchurFactors<T> inverse);

}  // namespace mateq
