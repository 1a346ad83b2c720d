// Proofs that a Hermitian matrix is positive definite.
#pragma once

#include "ball/congruence.hpp"
#include "linalg/factor.hpp"

namespace mateq {

// Cholesky's backward error is below (n + 1) u trace(P) in norm, a little more for complex P. If it
// succeeds after several times that is taken off the diagonal, P is positive definite,
// and so is all within `doubt` of it in norm. That margin covers underflow too, unless P is tiny.
template <class F>
bool positive_definite(Matrix<F> P, double doubt = 0) {
  double trace = 0;
  for (Index i = 0; i < P.rows(); ++i) trace += abs1(P(i, i));
  if (!P.empty() && !(trace > 0x1p-800 && trace < infinity)) return false;
  shift_diagonal(P.view(), -4 * static_cast<double>(P.rows() + 2) * precision<F> * trace - doubt);
  return cholesky_succeeds(std::move(P));
}

// If V P V^H is positive definite for any square V, then so is P. The shift covers the radius of
// that product, its further words, and its own rounding.
template <class T>
bool positive_definite_by_congruence(const Ball<T>& P) {
  const Ball<T> V = approximate_inverse_root(P);
  if (V.absent()) return false;
  const Ball<T> M = congruence(V, P, full_depth(P), Symmetry::hermitian);
  Matrix<T> shifted = M.nearest();
  shift_diagonal(shifted.view(), -2 * (M.uncertainty() + 4 * unit_roundoff * M.norm_bound()));
  return M.norm_bound() < infinity && positive_definite(std::move(shifted));
}

// Whether every Hermitian member is, in any units. It takes one Cholesky factorization, and reads
// only the upper triangle. The margin of that factorization covers the further words of M.
template <class T>
bool all_definite(Ball<T> M) {
  mirror_upper(M);
  Exponents halves(M.rows());
  for (Index i = 0; i < M.rows(); ++i) halves[i] = -exponent_of(abs1(M.nearest()(i, i))) / 2;
  M = scaled(std::move(M), Scaling{halves, halves});
  return M.norm_bound() < infinity && positive_definite(M.nearest(), M.uncertainty());
}

// The same, with more effort where double precision cannot tell.
template <class T>
bool positive_definite(const Ball<T>& P) {
  Exponents halves(P.rows());
  for (Index i = 0; i < P.rows(); ++i) halves[i] = -exponent_of(abs1(P.nearest()(i, i))) / 2;
  const Scaling unit{halves, halves};
  const double doubt = P.radius.empty() ? 0 : scaled(Ball<double>(P.radius), unit).norm_bound();
  return positive_definite(scaled(P.nearest(), unit), doubt) ||
         positive_definite_by_congruence(scaled(P, unit));
}

// Whether the Hermitian part of M, less the matrix D, is. Both are exact, and D is Hermitian.
template <class T>
bool exceeds(ConstView<T> M, ConstView<T> D) {
  Ball<T> difference = hermitian_part(Matrix<T>(M));
  add(difference, -1, Ball<T>(Matrix<T>(D)), 1);
  return positive_definite(difference);
}

// A power of two c with C >= c I, for a Hermitian C that is far from singular; else 0.
// A quarter of the floor is added to the shift, for its rounding and for the further words of C.
template <class T>
double definite_floor(const Ball<T>& C) {
  const Matrix<T>& nearest = C.nearest();
  const double size = C.norm_bound();
  double floor = power_of_two(exponent_of(max_norm(nearest)) - 2);
  constexpr int most_halvings = 4;
  for (int count = 0; count < most_halvings; ++count, floor /= 2) {
    const double doubt = 4 * unit_roundoff * size + C.uncertainty();
    if (floor <= 0x1p-100 || doubt >= floor / 4) break;
    Matrix<T> shifted = nearest;
    shift_diagonal(shifted.view(), -1.25 * floor);
    if (positive_definite(std::move(shifted))) return floor;
  }
  return 0;
}

}  // namespace mateq
