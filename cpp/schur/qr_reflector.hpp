// Householder reflectors of order 3, from which all steps of the QR iteration are made. Private to
// that iteration.
#pragma once

#include "linalg/matrix.hpp"

namespace mateq::qr {

// I - tau v v^T with v = (1, v1, v2). One of order 2 has v2 = 0.
struct Reflector {
  double tau = 0;
  double v1 = 0;
  double v2 = 0;

  // The one that takes (x0, x1, x2) to (beta, 0, 0). It overwrites x0 with beta.
  static Reflector annihilating(double& x0, double x1, double x2) {
    if (x1 == 0 && x2 == 0) return {};
    double head = x0;
    double square = head * head + x1 * x1 + x2 * x2;
    double unit = 1;
    if (!(square > 0x1p-900)) {
      unit = 0x1p-600;
      head /= unit;
      x1 /= unit;
      x2 /= unit;
      square = head * head + x1 * x1 + x2 * x2;
    }
    const double beta = -std::copysign(std::sqrt(square), head);
    const double reciprocal = 1 / (head - beta);
    x0 = beta * unit;
    return {(beta - head) / beta, x1 * reciprocal, x2 * reciprocal};
  }

  template <class Target, int order>
  void reflect(double* x, Index step) const {
    double sum = Target::madd(v1, x[step], x[0]);
    if constexpr (order == 3) sum = Target::madd(v2, x[2 * step], sum);
    x[0] = Target::madd(-tau, sum, x[0]);
    x[step] = Target::madd(-tau * v1, sum, x[step]);
    if constexpr (order == 3) x[2 * step] = Target::madd(-tau * v2, sum, x[2 * step]);
  }

  // From the left, on the rows of M from k on, in these columns.
  template <class Target, int order>
  MATEQ_INLINE void reflect_rows(View<double> M, Index k, Range cols) const {
    const Reflector held = *this;  // The stores below cannot touch a copy.
    double* x = M.writable(cols.begin) + k;
    for (Index j = cols.size(); j > 0; --j, x += M.stride()) held.reflect<Target, order>(x, 1);
  }

  // From the right, on the columns of M from k on, in these rows.
  template <class Target, int order>
  MATEQ_INLINE void reflect_columns(View<double> M, Index k, Range rows) const {
    const Reflector held = *this;
    double* x = M.writable(k);
    const Index stride = M.stride();
#pragma omp simd
    for (Index i = rows.begin; i < rows.end; ++i) held.reflect<Target, order>(x + i, stride);
  }
};

}  // namespace mateq::qr
