// First approximations for the equations M [I; X] = L [I; X] W, where W has n chosen eigenvalues of
// the pencil (M, L). All throw Breakdown where they do not apply, and none checks its result.
#pragma once

#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/factor.hpp"
#include "schur/schur.hpp"

namespace mateq {

// Z2 (E Z1)^-1, where [Z1; Z2] spans the subspace of the chosen eigenvalues. E may be empty.
template <class F>
Matrix<F> subspace_graph(Schur<F> form, const std::vector<bool>& chosen, ConstView<F> E = {}) {
  reorder(form, chosen);
  const Range top{0, std::ranges::count(chosen, true)};
  const ConstView<F> Z1 = form.Z(top, top);
  const Lu<F> lu(E.empty() ? adjoint(Z1) : adjoint(product(E, Z1)));
  return adjoint(lu.solve(adjoint(form.Z({top.end, form.Z.rows()}, top))));
}

// Doubling for the n eigenvalues of M in the left half plane, where L = I. It also converges, only
// linearly, with double eigenvalues on the axis.
template <class T>
Matrix<T> unsymmetric_doubling(ConstView<T> M, Index n);

template <class T>
struct Leftmost {
  std::vector<Complex> eigenvalues;  // All, from left to right.
  Matrix<T> X;                       // Empty if their subspace has none.
};

// The X of the n leftmost eigenvalues of a small M, where L = I, from a Schur form in wide
// arithmetic. That parts multiple eigenvalues which double precision would mix.
template <class T>
Leftmost<T> wide_leftmost(ConstView<T> M, Index n);

// Cyclic reduction for the solution of X + sign B X^-1 A = Q that gives X^-1 A the n roots of least
// modulus. An empty B is A^H, for a Hermitian Q. It too converges linearly in the critical case.
template <class T>
Matrix<T> cyclic_reduction(ConstView<T> A, ConstView<T> Q, double sign, ConstView<T> B = {});

}  // namespace mateq
