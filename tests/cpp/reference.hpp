// Matrix algebra by its definitions. It calls neither BLAS nor the kernels that it checks.
#pragma once

#include <gtest/gtest.h>

#include <initializer_list>
#include <vector>

#include "kernels/triangular.hpp"
#include "linalg/matrix.hpp"
#include "linalg/wide.hpp"

namespace mateq::test {

using Scalars = testing::Types<double, Complex>;

template <class T, class Entry>
Matrix<T> tabulate(Index rows, Index cols, Entry entry) {
  Matrix<T> M(rows, cols);
  T* next = M.entries().data();
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; ++i) *next++ = T(entry(i, j));
  }
  return M;
}

template <class T>
Matrix<T> by_rows(std::initializer_list<std::initializer_list<double>> rows) {
  return tabulate<T>(std::ssize(rows), std::ssize(*rows.begin()),
                     [&](Index i, Index j) { return rows.begin()[i].begin()[j]; });
}

template <class T>
Matrix<T> operator+(const Matrix<T>& A, const Matrix<T>& B) {
  return tabulate<T>(A.rows(), A.cols(), [&](Index i, Index j) { return A(i, j) + B(i, j); });
}

template <class T>
Matrix<T> operator*(double alpha, const Matrix<T>& A) {
  return tabulate<T>(A.rows(), A.cols(), [&](Index i, Index j) { return A(i, j) * alpha; });
}

template <class T>
Matrix<T> operator-(const Matrix<T>& A, const Matrix<T>& B) {
  return A + -1.0 * B;
}

// A factor of 0 x 0 is the identity, as in the core.
template <class T>
Matrix<T> operator*(const Matrix<T>& A, const Matrix<T>& B) {
  if (A.rows() + A.cols() == 0) return B;
  if (B.rows() + B.cols() == 0) return A;
  const T* a = A.data();
  const Index rows = A.rows();
  const Index inner = A.cols();
  return tabulate<T>(rows, B.cols(), [&](Index i, Index j) {
    const T* b = B.column(j);
    T sum{};
    for (Index k = 0; k < inner; ++k) sum += a[i + k * rows] * b[k];
    return sum;
  });
}

// The conjugate transpose.
template <class T>
Matrix<T> H(const Matrix<T>& A) {
  return tabulate<T>(A.cols(), A.rows(), [&](Index i, Index j) { return conjugate(A(j, i)); });
}

// The largest modulus of an entry; infinite if one is NaN.
template <class T>
double largest(const Matrix<T>& A) {
  double result = 0;
  for (const T& entry : A.entries()) {
    const double size = modulus(entry);
    if (std::isnan(size)) return infinity;
    result = std::max(result, size);
  }
  return result;
}

// Equal shapes, and entries within `tolerance` times the largest expected one.
template <class T>
testing::AssertionResult close(const Matrix<T>& actual, const Matrix<T>& expected,
                               double tolerance = 1000 * precision<T>) {
  if (actual.rows() != expected.rows() || actual.cols() != expected.cols()) {
    return testing::AssertionFailure()
           << "the shape is " << actual.rows() << " x " << actual.cols();
  }
  const double error = largest(actual - expected);
  if (error < infinity && error <= tolerance * largest(expected)) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "off by " << error << " in " << largest(expected);
}

// Re trace(X^H Y).
template <class T>
double real_trace(const Matrix<T>& X, const Matrix<T>& Y) {
  double sum = 0;
  for (Index k = 0; k < X.size(); ++k) sum += real_part(conjugate(X.data()[k]) * Y.data()[k]);
  return sum;
}

// The largest sum of moduli in a column.
template <class T>
double one_norm(const Matrix<T>& A) {
  double norm = 0;
  for (Index j = 0; j < A.cols(); ++j) {
    double sum = 0;
    for (Index i = 0; i < A.rows(); ++i) sum += modulus(A(i, j));
    norm = std::max(norm, sum);
  }
  return norm;
}

// Gelfand's formula for the spectral radius of A^H A, by repeated squaring. For A other than 0.
template <class T>
double two_norm(const Matrix<T>& A) {
  Matrix<T> power = A.rows() < A.cols() ? A * H(A) : H(A) * A;
  double norm = 1;
  for (int k = 1; k <= 50; ++k) {
    const double size = largest(power);
    norm *= std::pow(size, std::ldexp(1.0, -k));
    power = (1 / size) * power;
    power = power * power;
  }
  return norm;
}

// The matrix of X -> map(X) on the stacked columns of X.
template <class T, class Map>
Matrix<T> kronecker_matrix(Index rows, Index cols, const Map& map) {
  std::vector<Matrix<T>> images;
  images.reserve(rows * cols);
  for (Index k = 0; k < rows * cols; ++k) {
    images.push_back(
        map(tabulate<T>(rows, cols, [&](Index i, Index j) { return i + j * rows == k ? 1 : 0; })));
  }
  return tabulate<T>(images[0].size(), rows * cols,
                     [&](Index i, Index k) { return images[k].data()[i]; });
}

// The X with K vec(X) = vec(C), by Gauss-Jordan elimination with partial pivoting.
template <class T>
Matrix<T> kronecker_solve(Matrix<T> K, Matrix<T> C) {
  const Index n = K.rows();
  const auto x = C.entries();
  for (Index k = 0; k < n; ++k) {
    Index pivot = k;
    for (Index i = k; i < n; ++i) pivot = modulus(K(i, k)) > modulus(K(pivot, k)) ? i : pivot;
    for (Index j = k; j < n; ++j) std::swap(K(k, j), K(pivot, j));
    std::swap(x[k], x[pivot]);
    for (Index i = 0; i < n; ++i) {
      const T ratio = i == k ? T{} : K(i, k) / K(k, k);
      for (Index j = k; j < n; ++j) K(i, j) -= ratio * K(k, j);
      x[i] -= ratio * x[k];
    }
  }
  for (Index k = 0; k < n; ++k) x[k] /= K(k, k);
  return C;
}

// X -> A X F^H + E X B^H, or A X B^H - E X F^H in discrete time. E and F may be empty.
template <class T>
struct Omega {
  Time time;
  Matrix<T> A, E, B, F;

  Matrix<T> operator()(const Matrix<T>& X) const {
    return time == Time::continuous ? A * X * H(F) + E * X * H(B) : A * X * H(B) - E * X * H(F);
  }
  [[nodiscard]] Omega adjoint() const { return {time, H(A), H(E), H(B), H(F)}; }
  [[nodiscard]] Matrix<T> solve(const Matrix<T>& C) const {
    return kronecker_solve(kronecker_matrix<T>(C.rows(), C.cols(), *this), C);
  }
};

}  // namespace mateq::test
