// Real products so small that a call of the BLAS would cost more than the work. It would also take
// a lock, on which threads that solve small equations wait for each other. Private to blas.cpp.
#pragma once

#include <array>

#include "linalg/matrix.hpp"

namespace mateq::tiny {

inline constexpr Index largest = 16;

// C = alpha A op(B) + beta C, with a column of C held in `count` vectors. These overlap where the
// rows do not fill them.
template <class Target, Index lanes, Index count>
MATEQ_INLINE void multiply(double alpha, ConstView<double> A, ConstView<double> B, Op op_b,
                           double beta, View<double> C) {
  const Index down = op_b == Op::none ? 1 : B.stride();
  const Index across = op_b == Op::none ? B.stride() : 1;
  const auto top = [last = C.rows() - lanes](Index v) { return std::min(v * lanes, last); };
  for (Index j = 0; j < C.cols(); ++j) {
    std::array<std::array<double, lanes>, count> sums{};
    for (Index k = 0; k < A.cols(); ++k) {
      const double b = B.data()[k * down + j * across];
      for (Index v = 0; v < count; ++v) {
        const double* a = A.column(k) + top(v);
#pragma omp simd
        for (Index i = 0; i < lanes; ++i) sums[v][i] = Target::madd(a[i], b, sums[v][i]);
      }
    }
    double* c = C.writable(j);
    for (Index v = 0; v < count; ++v) {
#pragma omp simd
      for (Index i = 0; i < lanes; ++i) sums[v][i] *= alpha;
      if (beta == 0) continue;
#pragma omp simd
      for (Index i = 0; i < lanes; ++i) sums[v][i] += beta * c[top(v) + i];
    }
    for (Index v = 0; v < count; ++v) {
#pragma omp simd
      for (Index i = 0; i < lanes; ++i) c[top(v) + i] = sums[v][i];
    }
  }
}

// Returns false, and does nothing, for a product that is too large.
inline bool gemm(double alpha, ConstView<double> A, Op op_a, ConstView<double> B, Op op_b,
                 double beta, View<double> C) {
  if (std::max({A.rows(), A.cols(), C.cols()}) > largest) return false;
  std::array<double, largest * largest> flipped;
  if (op_a == Op::adjoint) {
    for (Index k = 0; k < A.rows(); ++k) {
      for (Index i = 0; i < A.cols(); ++i) flipped[i + k * largest] = A(k, i);
    }
    A = {flipped.data(), A.cols(), A.rows(), largest};
  }
  vectorized([&]<class Target>(Target) {
    if (C.rows() < 4) {
      multiply<Target, 1, 3>(alpha, A, B, op_b, beta, C);
    } else if (C.rows() <= 8) {
      multiply<Target, 4, 2>(alpha, A, B, op_b, beta, C);
    } else {
      multiply<Target, 4, largest / 4>(alpha, A, B, op_b, beta, C);
    }
  });
  return true;
}

}  // namespace mateq::tiny
