// Householder reflectors of order 3, from which all steps of the QR iteration are made. Private to
// that iteration.
#pragma once

#include "linalg/matrix.hpp"

namespace mateq::qr {

// a x + y.
template <class Target>
MATEQ_INLINE inline double madd(double a, double x, double y) {
  return Target::madd(a, x, y);
}
template <class Target>
MATEQ_INLINE inline Complex madd(double a, Complex x, Complex y) {
  return {Target::madd(a, x.real(), y.real()), Target::madd(a, x.imag(), y.imag())};
}
// A compiler would merge a plain minus into one of the two parts, which could then not share an
// instruction.
template <class Target>
MATEQ_INLINE inline Complex madd(Complex a, Complex x, Complex y) {
  return madd<Target>(a.real(), x,
                      Complex(Target::madd(0 - a.imag(), x.imag(), y.real()),
                              Target::madd(a.imag(), x.real(), y.imag())));
}

// I - tau v v^H with v = (1, v1, v2). One of order 2 has v2 = 0. It is Hermitian, since tau is
// real.
template <class F>
struct Reflector {
  double tau = 0;
  F v1 = 0;
  F v2 = 0;

  // The one that takes (x0, x1, x2) to (beta, 0, 0). It overwrites x0 with beta.
  static Reflector annihilating(F& x0, F x1, F x2) {
    if (x1 == F{} && x2 == F{}) return {};
    F head = x0;
    double square = squared(head) + squared(x1) + squared(x2);
    double unit = 1;
    if (!(square > 0x1p-500)) {
      unit = 0x1p-600;
      head /= unit;
      x1 /= unit;
      x2 /= unit;
      square = squared(head) + squared(x1) + squared(x2);
    }
    const auto [size, direction] = polar(head);
    const double norm = std::sqrt(square);
    const F reciprocal = conjugate(direction) / (size + norm);
    x0 = direction * (-norm * unit);
    return {(size + norm) / norm, times(x1, reciprocal), times(x2, reciprocal)};
  }

  // On a column, whose entries are `step` apart.
  template <class Target, int order>
  MATEQ_INLINE void reflect(F* x, Index step) const {
    F sum = madd<Target>(conjugate(v1), get(x + step), get(x));
    if constexpr (order == 3) sum = madd<Target>(conjugate(v2), get(x + 2 * step), sum);
    put(x, madd<Target>(-tau, sum, get(x)));
    put(x + step, madd<Target>(-tau * v1, sum, get(x + step)));
    if constexpr (order == 3) put(x + 2 * step, madd<Target>(-tau * v2, sum, get(x + 2 * step)));
  }

  // What does to a column what this one does to a row.
  [[nodiscard]] Reflector transposed() const { return {tau, conjugate(v1), conjugate(v2)}; }

  // From the left, on the rows of M from k on, in these columns.
  template <class Target, int order>
  MATEQ_INLINE void reflect_rows(View<F> M, Index k, Range cols) const {
    const Reflector held = *this;  // The stores below cannot touch a copy.
    F* x = M.writable(cols.begin) + k;
    for (Index j = cols.size(); j > 0; --j, x += M.stride()) held.reflect<Target, order>(x, 1);
  }

  // From the right, on the columns of M from k on, in these rows.
  template <class Target, int order>
  MATEQ_INLINE void reflect_columns(View<F> M, Index k, Range rows) const {
    const Reflector held = transposed();
    F* x = M.writable(k);
    const Index stride = M.stride();
    // Left alone, Clang takes 16 rows a turn and the rest one by one, which is most of a short
    // loop.
#ifdef __clang__
#pragma clang loop vectorize(assume_safety) interleave_count(1)
#else
#pragma omp simd
#endif
    for (Index i = rows.begin; i < rows.end; ++i) held.reflect<Target, order>(x + i, stride);
  }

 private:
  static double squared(F x) { return real_part(times(x, conjugate(x))); }

  // The modulus and the phase of the head. One whose square underflows is negligible.
  static std::pair<double, F> polar(F x) {
    if constexpr (is_complex<F>) {
      const double size = std::sqrt(squared(x));
      return {size, size > 0x1p-500 ? x / size : 1};
    } else {
      return {std::abs(x), std::copysign(1.0, x)};
    }
  }

  // Loops that move whole complex numbers are not vectorized.
  static F get(const F* x) {
    if constexpr (is_complex<F>) {
      return {doubles(x)[0], doubles(x)[1]};
    } else {
      return *x;
    }
  }
  static void put(F* x, F value) {
    doubles(x)[0] = real_part(value);
    if constexpr (is_complex<F>) doubles(x)[1] = value.imag();
  }
};

}  // namespace mateq::qr
