// Matrix products, in single, double and wide precision.
#pragma once

#include "linalg/matrix.hpp"

namespace mateq {

// C = alpha op(A) op(B) + beta C.
template <class T>
void gemm(double alpha, ConstView<T> A, Op op_a, ConstView<T> B, Op op_b, double beta, View<T> C);

// C = op(A) op(B) + beta C on and above the diagonal, and a little below. C need not be square.
template <class T>
void gemm_upper(ConstView<T> A, Op op_a, ConstView<T> B, Op op_b, double beta, View<T> C);

// C += alpha (A B^H + B A^H), in the upper triangle.
template <class T>
void her2k(double alpha, ConstView<T> A, ConstView<T> B, View<T> C);

// op(A) op(B). A product promised to be Hermitian takes half the work, and is exactly Hermitian.
template <class T>
Matrix<T> product(ConstView<T> A, Op op_a, ConstView<T> B, Op op_b,
                  Symmetry symmetry = Symmetry::general);

template <class T>
Matrix<T> product(ConstView<T> A, ConstView<T> B) {
  return product(A, Op::none, B, Op::none);
}

inline Op opposite(Op op) { return op == Op::none ? Op::adjoint : Op::none; }

// op(L) X op(R)^H.
template <class T>
Matrix<T> two_sided_product(ConstView<T> L, ConstView<T> X, ConstView<T> R, Op op,
                            Symmetry symmetry) {
  return product(product(L, op, X, Op::none), Op::none, R, opposite(op), symmetry);
}

}  // namespace mateq
