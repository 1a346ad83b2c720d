// Omega as a matrix on the entries of X, column by column: for small equations of any form.
#pragma once

#include "proof/omega.hpp"

namespace mateq {

// The sum of sign R^T (x) L. Its entries are those of the product [vec L ...] [vec R ...]^T.
template <class T>
Ball<T> kronecker(const ManyTerms<T>& omega, int depth) {
  const Index m = omega.domain.rows;
  const Index n = omega.domain.cols;
  const Index p = omega.range.rows;
  const Index q = omega.range.cols;
  const auto reshaped = [](Ball<T> M, Index rows, Index cols) {
    const auto reshape = [=]<class F>(Matrix<F>& part) {
      if (!part.empty()) part = Matrix<F>(ConstView<F>(part.data(), rows, cols, rows));
    };
    for (Matrix<T>& word : M.words) reshape(word);
    reshape(M.radius);
    return M;
  };
  Ball<T> sum(Matrix<T>::zeros(p * m, n * q));
  for (const BallTerm<T>& term : omega.terms) {
    multiply_add(sum, term.sign, reshaped(or_identity(term.L, m), p * m, 1),
                 reshaped(or_identity(term.R, n), 1, n * q), depth);
  }
  const auto rearrange = [=]<class F>(Matrix<F>& part) {
    if (part.empty()) return;
    Matrix<F> K(p * q, m * n);
    for (Index column = 0; column < m * n; ++column) {
      for (Index j = 0; j < q; ++j) {
        std::copy_n(&part(p * (column % m), column / m + n * j), p, &K(p * j, column));
      }
    }
    part = std::move(K);
  };
  for (Matrix<T>& word : sum.words) rearrange(word);
  rearrange(sum.radius);
  return sum;
}

template <class T>
Ball<T> kronecker(const Derivative<T>& omega, int depth) {
  if (!omega.is_two_term()) return kronecker(omega.many_terms(), depth);
  const TwoTerm<T>& two = omega.two_term();
  const auto& [A, E] = *two.left;
  const Ball<T> B = adjoint(two.right->A);
  const Ball<T> F = adjoint(two.right->E);
  const bool discrete = two.time == Time::discrete;
  std::vector<BallTerm<T>> terms{{1, A, discrete ? B : F},
                                 {discrete ? -1.0 : 1.0, E, discrete ? F : B}};
  return kronecker(ManyTerms<T>{std::move(terms), omega.range(), omega.range()}, depth);
}

}  // namespace mateq
