// Approximate eigenvectors of one side of a TwoTerm, from its Schur form.
#pragma once

#include "linalg/factor.hpp"
#include "operators/inverse.hpp"
#include "proof/diagonalization.hpp"
#include "schur/schur.hpp"

namespace mateq {

// Throws Breakdown if they are dependent, or the factors are in wide arithmetic.
template <class T>
Eigenbasis<T> eigenbasis(const SchurInverse<T>& inverse, Side side) {
  const auto [S, E] = inverse.triangular(side);
  if (S.empty()) throw Breakdown("there is no Schur form in double precision");
  Matrix<T> vectors = eigenvectors(S, E);
  Eigenbasis<T> basis{{}, product(inverse.bases(side).out, vectors), std::vector<bool>(S.rows())};
  for (Index k = 0; k + 1 < S.rows(); ++k) basis.paired[k] = S(k + 1, k) != T{};
  if (!E.empty()) {
    // Both matrices take an eigenvector to one line, and either may take it to zero.
    Matrix<T> blend(E);
    if (max_norm(S) > 0)
      add(blend.view(), max_norm(E) > 0 ? 0.618 * max_norm(E) / max_norm(S) : 1, S);
    vectors = product(blend, vectors);
  }
  basis.U = Lu<T>(std::move(vectors)).solve(adjoint(inverse.bases(side).in));
  return basis;
}

}  // namespace mateq
