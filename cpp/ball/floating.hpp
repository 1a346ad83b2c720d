// Balls with an exponent of their own, for work in the user's units: there entries may be graded,
// and a product may leave the range of doubles.
#pragma once

#include "ball/ball.hpp"

namespace mateq {

// 2^exponent times `unit`, whose largest entry is near 1.
template <class T>
struct FloatingBall {
  Ball<T> unit;
  int exponent = 0;
};

// The scaled X. A ball of zeros gets an exponent below all others.
template <class T>
FloatingBall<T> floating(Ball<T> X, const Scaling& scaling);

template <class T>
FloatingBall<T> sum(FloatingBall<T> A, FloatingBall<T> B, int depth);

template <class T>
FloatingBall<T> product(FloatingBall<T> A, FloatingBall<T> B, int depth);

// M^-1 N. Throws Breakdown if M cannot be proven regular.
template <class T>
FloatingBall<T> quotient(FloatingBall<T> M, FloatingBall<T> N, int depth);

}  // namespace mateq
