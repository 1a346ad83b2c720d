// Going into and out of the coordinates in which a two-term operator is triangular.
#pragma once

#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"

namespace mateq {

// in^H (A, E) out is triangular. For the adjoint operator the two change places.
template <class T>
struct Bases {
  ConstView<T> in;
  ConstView<T> out;

  // Then they are one unitary matrix.
  [[nodiscard]] bool unitary() const { return !in.empty() && in.data() == out.data(); }

  [[nodiscard]] Bases under(Op op) const { return op == Op::none ? *this : Bases{out, in}; }
};

// op(Omega)^-1 (C), where `solve` is the triangular solve between the bases of the two sides.
template <class T, class Solve>
Matrix<T> solve_through(Bases<T> left, Bases<T> right, ConstView<T> C, Op op, Symmetry symmetry,
                        Solve solve) {
  left = left.under(op);
  right = right.under(op);
  const bool invariant = left.unitary() && left.in.data() == right.in.data() && is_scalar(C);
  Matrix<T> Y = solve(invariant ? Matrix<T>(C)
                                : two_sided_product(left.in, C, right.in, Op::adjoint, symmetry));
  Y = product(left.out, Y);
  return product(Y, Op::none, right.out, Op::adjoint, symmetry);
}

}  // namespace mateq
