// The dense part of a step of low-rank ADI or RADI, for
//   A X E^H + E X A^H - E X G G^H X E^H + W W^H = 0.
// The caller solves (A - K G^H + p E) V = W, and multiplies by E. So (A - K G^H) V = E V L + W J,
// with L = -p I and J = I. For real data and p = a + i b, V stands for [Re V, Im V], and then
// L = [-a I, -b I; b I, -a I] and J = [I, 0]. If L^H Y + Y L = J^H J + V^H G G^H V, adding
// V Y^-1 V^H to X leaves a residual of the same form, with W + E V Y^-1 J^H in the place of W.
#pragma once

#include "linalg/matrix.hpp"

namespace mateq {

// With Y = U^H U.
template <class T>
struct AdiBlock {
  Matrix<T> Z;       // V U^-1, the new columns of the factor.
  Matrix<T> inputs;  // [J; G^H V] U^-1. Adding E Z inputs^H to [W, K] completes the step.
};

// V has m columns, or 2 m for a pair, and Re p < 0. G may be empty. Where it is, column j of Z
// depends only on the columns of V that equal j modulo m. Throws Breakdown if U is singular.
template <class T>
AdiBlock<T> adi_block(ConstView<T> V, Index m, Complex p, ConstView<T> G);

// The sum of |weights(i) Z(i, j)|^2.
template <class T>
double weighted_squares(ConstView<T> Z, ConstView<double> weights);

}  // namespace mateq
