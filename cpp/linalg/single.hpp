// Single precision, which is twice as fast, for work that refinement or an estimate forgives.
#pragma once

#include "linalg/matrix.hpp"
#include "linalg/vectorized.hpp"

namespace mateq {

// Subnormal numbers can slow arithmetic a hundredfold, and the decay away from a band soon reaches
// those of single precision. This makes what is below 2^-60 zero, so that no product is subnormal.
template <class F>
void flush_tiny(Matrix<F>& X) {
  if constexpr (is_single<F>) {
    auto* x = reinterpret_cast<float*>(X.entries().data());
    const Index count = X.size() * parts<F>;
    vectorized([=] {
      for (Index i = 0; i < count; ++i) x[i] = std::abs(x[i]) < 0x1p-60F ? 0 : x[i];
    });
  }
}

// That cannot reach inside a factorization. This fills the zeros of a matrix that is to be factored
// with what is far below its rounding, so that nothing in the factors decays.
template <class F>
Matrix<F> without_zeros(Matrix<F> X) {
  if constexpr (is_single<F>) {
    for (F& entry : X.entries()) entry += 0x1p-40F;
  }
  return X;
}

// factor X in the other of the two precisions. In single, the large entries must be near 1.
template <class To, class From>
Matrix<To> converted(ConstView<From> X, double factor = 1) {
  Matrix<To> Y(X.rows(), X.cols());
  vectorized([&] {
    for (Index j = 0; j < X.cols(); ++j) {
      std::transform(X.column(j), X.column(j) + X.rows(), Y.view().writable(j),
                     [factor](From x) { return static_cast<To>(Widened<From>(x) * factor); });
    }
  });
  flush_tiny(Y);
  return Y;
}

}  // namespace mateq
