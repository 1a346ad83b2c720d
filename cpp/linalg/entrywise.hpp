// Operations of O(n^2): sums, transposes and norms. In single, double and wide precision.
#pragma once

#include <array>

#include "linalg/matrix.hpp"
#include "linalg/wide.hpp"

namespace mateq {

// Y = X.
template <class T>
void assign(View<T> Y, ConstView<T> X) {
  for (Index j = 0; j < X.cols(); ++j) std::copy_n(X.column(j), X.rows(), Y.writable(j));
}

// Y = X^H.
template <class T>
void assign_adjoint(View<T> Y, ConstView<T> X);

template <class T>
Matrix<T> adjoint(ConstView<T> X) {
  Matrix<T> Y(X.cols(), X.rows());
  assign_adjoint(Y.view(), X);
  return Y;
}

// Y += alpha X.
template <class T>
void add(View<T> Y, double alpha, ConstView<T> X);

// X *= alpha.
template <class T>
void scale(View<T> X, double alpha);

// X += alpha I.
template <class T>
void shift_diagonal(View<T> X, double alpha) {
  for (Index i = 0; i < X.rows(); ++i) X(i, i) += T(static_cast<Real<T>>(alpha));
}

// Overwrites the lower triangle, so that X is Hermitian.
template <class T>
void mirror_upper(View<T> X);

// X = alpha (X + X^H).
template <class T>
void symmetrize(View<T> X, double alpha = 0.5);

template <class T>
bool is_hermitian(ConstView<T> X);

// Whether X is square, with only zeros off the diagonal.
template <class T>
bool is_diagonal(ConstView<T> X);

// Whether X = c I for some c.
template <class T>
bool is_scalar(ConstView<T> X);

// The largest modulus of an entry; infinite if one is NaN.
template <class T>
double max_norm(ConstView<T> X);

// Free of overflow and underflow in the squares; infinite if an entry is NaN.
template <class T>
double frobenius_norm(ConstView<T> X);

// Folds term(0), ..., term(n - 1) in independent lanes, which the compiler may vectorize.
template <class Term, class Combine>
MATEQ_INLINE double fold(Index n, Term term, Combine combine) {
  constexpr Index lanes = 8;
  const Index whole = n / lanes * lanes;
  double result = 0;
  for (Index i = whole; i < n; ++i) result = combine(result, term(i));
  if (whole == 0) return result;
  std::array<double, lanes> lane{};
  for (Index i = 0; i < whole; i += lanes) {
#pragma omp simd
    for (Index k = 0; k < lanes; ++k) lane[k] = combine(lane[k], term(i + k));
  }
  for (Index k = 0; k < lanes / 2; ++k) lane[k] = combine(lane[k], lane[k + lanes / 2]);
  return combine(result, combine(combine(lane[0], lane[2]), combine(lane[1], lane[3])));
}

// The maximum as one instruction takes it: a NaN in `b` is passed over.
inline constexpr auto larger = [](double a, double b) { return a < b ? b : a; };

}  // namespace mateq
