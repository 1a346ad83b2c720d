// Matrices as vectors. A Hermitian matrix packs into its upper triangle.
#pragma once

#include <numbers>

#include "linalg/checkpoint.hpp"
#include "linalg/entrywise.hpp"
#include "operators/operator.hpp"

namespace mateq {

inline Index packed_length(const Space& space) {
  return space.hermitian() ? space.rows * (space.rows + 1) / 2 : space.rows * space.cols;
}

// Calls visit(k, i, j) for entry k of the vector.
template <class Visit>
void for_each_packed(const Space& space, Visit visit) {
  Index k = 0;
  for (Index j = 0; j < space.cols; ++j) {
    for (Index i = 0; i < (space.hermitian() ? j + 1 : space.rows); ++i) visit(k++, i, j);
  }
}

// An entry that stands for two is multiplied by `weight`. 2 keeps the 1-norm, sqrt(2) the 2-norm.
template <class T>
Matrix<T> pack(const Matrix<T>& X, const Space& space, double weight) {
  Matrix<T> x(packed_length(space), 1);
  for_each_packed(space, [&](Index k, Index i, Index j) {
    x(k, 0) = space.hermitian() && i != j ? X(i, j) * static_cast<Real<T>>(weight) : X(i, j);
  });
  return x;
}

template <class T>
Matrix<T> unpack(const Matrix<T>& x, const Space& space, double weight) {
  Matrix<T> X(space.rows, space.cols);
  for_each_packed(space, [&](Index k, Index i, Index j) {
    X(i, j) = space.hermitian() && i != j ? x(k, 0) / weight : x(k, 0);
  });
  if (space.hermitian()) mirror_upper(X.view());
  return X;
}

// The real matrix of L in orthonormal coordinates: the packed entries, real and imaginary parts in
// turn. It has n^4 entries, and serves only the exact norms of small problems.
template <class T>
Matrix<double> dense_matrix(const Operator<T>& L) {
  const Index rows = packed_length(L.range) * parts<T>;
  const Index cols = packed_length(L.domain) * parts<T>;
  if (rows < cols) return adjoint(dense_matrix(adjoint(L)));
  Matrix<double> result(rows, cols);
  for (Index j = 0; j < cols; ++j) {
    checkpoint("forming a Kronecker matrix", L.range.rows);
    Matrix<T> x = Matrix<T>::zeros(packed_length(L.domain), 1);
    doubles(x.view().writable())[j] = 1;
    const Matrix<T> y =
        pack(L.apply(unpack(x, L.domain, std::numbers::sqrt2)), L.range, std::numbers::sqrt2);
    std::copy_n(doubles(y.data()), rows, result.view().writable(j));
  }
  return result;
}

}  // namespace mateq
