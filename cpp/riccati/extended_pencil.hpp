// The columns of [I; X E; -K] span a deflating subspace of M - z L, where
//
//        | A   0     B |        | E  0    0 |            | A   0     B |        | E  0     0 |
//    M = |-Q  -A^H  -S |    L = | 0  E^H  0 |    or  M = |-Q   E^H  -S |    L = | 0  A^H   0 |
//        | S^H B^H   R |        | 0  0    0 |            | S^H 0     R |        | 0  -B^H  0 |
//
// in continuous and discrete time, and its eigenvalues are those of the closed loop.
#pragma once

#include "proof/riccati_problem.hpp"

namespace mateq {

template <class F>
struct ExtendedPencil {
  Matrix<F> M;
  Matrix<F> L;

  template <class T>
  explicit ExtendedPencil(const RiccatiData<T>& data) {
    const Index n = data.A.rows();
    const Range x{0, n};
    const Range p{n, 2 * n};
    const Range u{2 * n, 2 * n + (data.B.absent() ? 0 : data.B.cols())};
    M = L = Matrix<F>::zeros(u.end, u.end);
    const Matrix<F> A = centre<F>(data.A);
    const Matrix<F> B = centre<F>(data.B);
    const Matrix<F> S = centre<F>(data.S);
    const Matrix<F> E = data.E.absent() ? Matrix<F>::identity(n) : centre<F>(data.E);
    add(M(x, x), 1, A);
    add(M(p, x), -1, centre<F>(data.Q));
    add(L(x, x), 1, E);
    // The column of the costate stands in M in continuous time, and moves to L in discrete.
    const bool discrete = data.time == Time::discrete;
    Matrix<F>& costate = discrete ? L : M;
    const double sign = discrete ? -1 : 1;
    add(costate(x, p), -sign, centre<F>(data.G));
    add(costate(p, p), -sign, adjoint(A));
    add((discrete ? M : L)(p, p), 1, adjoint(E));
    if (B.empty()) return;
    add(costate(u, p), sign, adjoint(B));
    add(M(x, u), 1, B);
    add(M(p, u), -1, S);
    add(M(u, x), 1, adjoint(S));
    add(M(u, u), 1, centre<F>(data.R));
  }
};

}  // namespace mateq
