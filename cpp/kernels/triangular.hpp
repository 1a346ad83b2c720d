// Recursive level-3 solvers for triangular Sylvester, Lyapunov and Stein equations.
//
// With a left pencil (A, E) and a right pencil (B, F), the equation is
//
//   A X F^H + E X B^H = C   in continuous time,
//   A X B^H - E X F^H = C   in discrete time.
//
// All four factors are upper triangular, but a real A or B may have 2 x 2 diagonal blocks. The
// adjoint equation has the same form: see `flipped`. In single, double and wide precision.
#pragma once

#include "linalg/entrywise.hpp"

namespace mateq {

template <class T>
struct TriangularPencil {
  ConstView<T> A;
  ConstView<T> E;  // Empty for the identity.
};

// Overwrites C with 2^-e X and returns e, which is 0 unless X or a step to it would overflow.
// Throws Breakdown if the equation is singular. Symmetry::hermitian promises that the two pencils
// are one and that C is Hermitian; it halves the work.
template <class T>
[[nodiscard]] int solve_triangular(Time time, TriangularPencil<T> left, TriangularPencil<T> right,
                                   View<T> C, Symmetry symmetry);

// J A^H J, where J reverses the order of the indices. It is upper triangular when A is, so the
// adjoint equation in X is the equation above in J X J, with flipped factors and J C J.
template <class T>
Matrix<T> flipped(ConstView<T> A) {
  Matrix<T> result = adjoint(A);
  std::ranges::reverse(result.entries());
  return result;
}

}  // namespace mateq
