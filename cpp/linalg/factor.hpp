// LU, Cholesky and QR.
#pragma once

#include <optional>

#include "linalg/matrix.hpp"
#include "linalg/wide.hpp"

namespace mateq {

// LU with partial pivoting, in single, double and wide precision.
template <class T>
class Lu {
 public:
  // Throws Breakdown at a pivot that is exactly zero.
  explicit Lu(Matrix<T> A);

  [[nodiscard]] Matrix<T> solve(Matrix<T> B, Op op = Op::none) const;  // op(A)^-1 B.
  [[nodiscard]] Matrix<T> inverse() const;

  // The geometric mean of the moduli of the eigenvalues.
  [[nodiscard]] double mean_modulus() const {
    double sum = 0;
    for (Index k = 0; k < factors_.rows(); ++k) sum += std::log2(modulus(factors_(k, k)));
    return std::exp2(sum / static_cast<double>(factors_.rows()));
  }

 private:
  Matrix<T> factors_;
  ShortVector<Index> order_;  // Row i of the factors comes from row order_[i] of A.
};

// Whether the Cholesky factorization of the Hermitian A runs to its end.
template <class T>
bool cholesky_succeeds(Matrix<T> A);

// The lower triangular L of A = L L^H, if it does. For double and Complex.
template <class T>
std::optional<Matrix<T>> cholesky_factor(Matrix<T> A);

// A = Q R by reflections, for an A that is no wider than tall. For double and Complex.
template <class T>
class Qr {
 public:
  explicit Qr(Matrix<T> A);

  void apply(Op op, View<T> B) const;        // B = op(Q) B, with the square Q.
  [[nodiscard]] Matrix<T> triangle() const;  // The square R.
  [[nodiscard]] Matrix<T> basis() const;     // The columns of Q that go with it.

 private:
  Matrix<T> factors_;
  ShortVector<T> tau_;
};

}  // namespace mateq
