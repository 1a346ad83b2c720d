// Restarted GMRES on matrices.
#pragma once

#include <functional>
#include <vector>

#include "linalg/blas.hpp"
#include "linalg/checkpoint.hpp"
#include "operators/many_terms_inverse.hpp"
#include "operators/operator.hpp"

namespace mateq {

// Y += alpha X.
template <class T>
void add_multiple(Matrix<T>& Y, T alpha, const Matrix<T>& X) {
  for (Index k = 0; k < X.size(); ++k) Y.entries()[k] += times(alpha, X.entries()[k]);
}

// One cycle: adds to X the best correction in the Krylov space of R, and returns the norm of the
// residual that is left.
template <class T>
double gmres_cycle(const std::function<Matrix<T>(const Matrix<T>&)>& apply, Matrix<T>& X,
                   Matrix<T> R, double wanted, Index length) {
  const double norm = frobenius_norm(R);
  scale(R.view(), 1 / norm);
  std::vector<Matrix<T>> basis;
  basis.push_back(std::move(R));
  Matrix<T> H = Matrix<T>::zeros(length, length);  // The Hessenberg matrix, rotated to triangular.
  std::vector<T> cosines;
  std::vector<double> sines;
  std::vector<T> y{T(norm)};
  Index k = 0;
  for (; k < length && modulus(y[k]) > wanted; ++k) {
    checkpoint({}, X.rows());
    Matrix<T> next = apply(basis[k]);
    for (Index i = 0; i <= k; ++i) {
      H(i, k) = inner_product(basis[i], next);
      add_multiple(next, -H(i, k), basis[i]);
    }
    for (Index i = 0; i < k; ++i) {
      const T upper = conjugate(cosines[i]) * H(i, k) + sines[i] * H(i + 1, k);
      H(i + 1, k) = cosines[i] * H(i + 1, k) - sines[i] * H(i, k);
      H(i, k) = upper;
    }
    const double below = frobenius_norm(next);
    const double radius = std::hypot(modulus(H(k, k)), below);
    if (radius == 0 || !std::isfinite(radius)) throw NoConvergence("GMRES broke down");
    cosines.push_back(H(k, k) / radius);
    sines.push_back(below / radius);
    H(k, k) = radius;
    y.push_back(-sines[k] * y[k]);
    y[k] *= conjugate(cosines[k]);
    if (below > 0) scale(next.view(), 1 / below);
    basis.push_back(std::move(next));
  }
  for (Index i = k - 1; i >= 0; --i) {
    for (Index j = i + 1; j < k; ++j) y[i] -= H(i, j) * y[j];
    y[i] /= H(i, i);
    add_multiple(X, y[i], basis[i]);
  }
  return modulus(y[k]);
}

// X with |apply(X) - C| <= tolerance |C|, for a map that is linear over T. Throws NoConvergence as
// soon as the rate shows that this is out of reach.
template <class T>
Matrix<T> gmres(const std::function<Matrix<T>(const Matrix<T>&)>& apply, const Matrix<T>& C,
                double tolerance) {
  constexpr Index basis_entries = 10'000'000;
  const Index length = std::clamp<Index>(basis_entries / C.size(), 20, 100);
  constexpr int most_cycles = 10;
  const double initial = frobenius_norm(C);
  Matrix<T> X = Matrix<T>::zeros(C.rows(), C.cols());
  Matrix<T> R = C;
  for (int cycle = 1; initial > 0; ++cycle) {
    const double left = gmres_cycle(apply, X, std::move(R), tolerance * initial, length) / initial;
    if (left <= tolerance) break;
    if (!(left <= std::pow(tolerance, static_cast<double>(cycle) / most_cycles))) {
      throw NoConvergence("GMRES did not converge");
    }
    R = C;
    add(R.view(), -1, apply(X));
  }
  return X;
}

}  // namespace mateq
