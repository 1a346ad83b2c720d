// Hammarling's method, recursive and at level 3: the factor U of the solution X = U U^H of
//
//   A X E^H + E X A^H + B B^H = 0   in continuous time,
//   A X A^H - E X E^H + B B^H = 0   in discrete time,
//
// for a stable triangular pencil. X and B B^H are never formed, so U keeps directions of X that lie
// far below its rounding. In double precision.
#pragma once

#include "kernels/triangular.hpp"

namespace mateq {

// U is upper triangular, but for the 2 x 2 blocks of a real A. B has any number of columns, and its
// largest entry should be near 1: what falls below 2^-480 counts as zero. Throws Breakdown if the
// pencil is not stable, or U overflows.
template <class T>
Matrix<T> triangular_factor(Time time, TriangularPencil<T> pencil, Matrix<T> B);

// X = J X, with the J of `flipped`.
template <class T>
void reverse_rows(View<T> X) {
  for (Index j = 0; j < X.cols(); ++j) std::reverse(X.writable(j), X.writable(j) + X.rows());
}

}  // namespace mateq
