// Linear systems of order 1, 2 or 4, in registers.
#pragma once

#include <array>
#include <utility>

#include "linalg/wide.hpp"

namespace mateq {

// By rows.
template <class T, int N>
using Square = std::array<std::array<T, N>, N>;

template <class T>
T quotient(const T& x, const T& y) {
  if constexpr (std::is_same_v<T, Complex>) {
    // The C library's division scales its operands, which few need. This waits only for x.
    const double square = y.real() * y.real() + y.imag() * y.imag();
    if (square > 0x1p-900 && square < 0x1p900) return times(x, conjugate(y) / square);
  }
  return x / y;
}

// x = K^-1 x, by elimination with partial pivoting. A singular K leaves Inf or NaN.
template <class T, int N>
MATEQ_INLINE void solve_small(Square<T, N>& K, std::array<T, N>& x) {
  for (int k = 0; k < N; ++k) {
    for (int i = k + 1; i < N; ++i) {
      if (abs1(K[i][k]) > abs1(K[k][k])) {
        std::swap(K[i], K[k]);
        std::swap(x[i], x[k]);
      }
    }
    if constexpr (N > 1) K[k][k] = T(1.0) / K[k][k];
    for (int i = k + 1; i < N; ++i) {
      const T factor = K[i][k] * K[k][k];
      for (int j = k + 1; j < N; ++j) K[i][j] -= factor * K[k][j];
      x[i] -= factor * x[k];
    }
  }
  for (int k = N - 1; k >= 0; --k) {
    for (int j = k + 1; j < N; ++j) x[k] -= K[k][j] * x[j];
    x[k] = N > 1 ? x[k] * K[k][k] : quotient(x[k], K[k][k]);
  }
}

}  // namespace mateq
