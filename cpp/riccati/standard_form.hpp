// A Riccati equation rounded to a working type F, and reduced to A, G and Q alone.
#pragma once

#include "linalg/blas.hpp"
#include "linalg/factor.hpp"
#include "proof/riccati_problem.hpp"

namespace mateq {

// Needs E and R regular, and loses what they lose. Refinement wins it back.
template <class F>
struct StandardForm {
  Matrix<F> A;
  Matrix<F> B;  // G = B R^-1 B^H. Empty if G was given.
  Matrix<F> G;
  Matrix<F> Q;
  Matrix<F> E_inverse;  // Empty without E.

  template <class T>
  explicit StandardForm(const RiccatiData<T>& data)
      : A(without_zeros(centre<F>(data.A))),
        B(centre<F>(data.B)),
        G(centre<F>(data.G)),
        Q(centre<F>(data.Q)) {
    if (!data.E.absent()) {
      const Lu<F> E(without_zeros(centre<F>(data.E)));
      A = E.solve(std::move(A));
      B = E.solve(std::move(B));
      E_inverse = E.inverse();
    }
    if (B.empty()) return;
    const Lu<F> R(centre<F>(data.R));
    G = product(B, Op::none, R.solve(adjoint(B)), Op::none, Symmetry::hermitian);
    if (data.S.absent()) return;
    const Matrix<F> S = centre<F>(data.S);
    const Matrix<F> gain = R.solve(adjoint(S));
    gemm(-1, B, Op::none, gain, Op::none, 1, A.view());
    add(Q.view(), -1, product(S, Op::none, gain, Op::none, Symmetry::hermitian));
  }

  // In continuous time its eigenvalues are the poles of the closed loop, and their mirror images.
  [[nodiscard]] Matrix<F> hamiltonian() const {
    const Range x{0, A.rows()};
    const Range p{x.end, 2 * x.end};
    Matrix<F> H = Matrix<F>::zeros(p.end, p.end);
    add(H(x, x), 1, A);
    add(H(x, p), -1, G);
    add(H(p, x), -1, Q);
    add(H(p, p), -1, adjoint(A));
    return H;
  }

  // The solution of the original equation, from that of this one.
  [[nodiscard]] Matrix<F> restore(Matrix<F> X) const {
    if (E_inverse.empty()) return X;
    return two_sided_product(E_inverse, X, E_inverse, Op::adjoint, Symmetry::hermitian);
  }
};

}  // namespace mateq
