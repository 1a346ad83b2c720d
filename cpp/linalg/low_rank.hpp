// Finding that a square matrix has at most half its rank, from its product with random columns.
// The result is right as a rule, and claims nothing.
#pragma once

#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/factor.hpp"
#include "linalg/random.hpp"

namespace mateq {

template <class T>
struct ColumnSpace {
  Matrix<T> basis;  // Orthonormal. Empty if the rank is too high.
  double tail = 1;  // About the middle singular value over the largest.
};

// Of M, less what is below `tolerance` times its norm. For double and Complex.
template <class T>
ColumnSpace<T> column_space(ConstView<T> M, double tolerance) {
  constexpr Index spare = 4;  // So many more columns must lie in the space.
  const Index width = M.rows() / 2 + spare;
  const Qr<T> qr(product(M, random_matrix<T>(M.cols(), width, 1)));
  const Matrix<T> R = qr.triangle();
  const auto outside = [&](Index rank) {
    return frobenius_norm(R({rank, rank + spare}, {rank, rank + spare}));
  };
  const double size = outside(0);
  for (Index rank = 1; rank + spare <= width; ++rank) {
    if (!(outside(rank) <= tolerance * size)) continue;
    const Index kept = std::min(rank + spare, width);
    Matrix<T> basis = Matrix<T>::zeros(M.rows(), kept);
    shift_diagonal(basis({0, kept}, {0, kept}), 1);
    qr.apply(Op::none, basis.view());
    return {std::move(basis), 0};
  }
  return {{}, outside(width - spare) / size};
}

}  // namespace mateq
