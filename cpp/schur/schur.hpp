// Schur forms, eigenvalues and singular values. All throw Breakdown where the iteration or a swap
// fails.
#pragma once

#include <vector>

#include "linalg/matrix.hpp"
#include "linalg/wide.hpp"

namespace mateq {

// A = Z S Z^H, or for a pencil (A, E) = (Q S Z^H, Q T Z^H). S and T are upper triangular, but a
// real S has a 2 x 2 block for each complex pair. T and Q are empty where there is no E.
template <class F>
struct Schur {
  Matrix<F> S;
  Matrix<F> T;
  Matrix<F> Q;
  Matrix<F> Z;
  std::vector<Complex> eigenvalues;
};

// `single` lets the iteration stop at the digits of single precision, a quarter sooner.
enum class Digits : bool { all, single };

// For double and Complex.
template <class F>
Schur<F> schur(Matrix<F> A, Digits digits = Digits::all);
template <class F>
Schur<F> schur(Matrix<F> A, Matrix<F> E);

// Moves the chosen eigenvalues to the front. The choice must not part a 2 x 2 block.
template <class F>
void reorder(Schur<F>& form, const std::vector<bool>& chosen);

// The same in double-word arithmetic, without pencils.
Schur<WideComplex> schur(Matrix<WideComplex> A);
void reorder(Schur<WideComplex>& form, const std::vector<bool>& chosen);

// The right eigenvectors of S, or of (S, T). A real S gives the real and the imaginary part of one
// for each 2 x 2 block.
template <class F>
Matrix<F> eigenvectors(ConstView<F> S, ConstView<F> T);

// The largest singular value.
double two_norm(Matrix<Complex> A);

// The largest eigenvalue of the symmetric tridiagonal matrix with a zero diagonal.
double largest_eigenvalue(std::vector<double> off_diagonal);

}  // namespace mateq
