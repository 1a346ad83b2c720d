// Double-word arithmetic: about 31 digits, for equations that defeat double precision.
//
// Everything here needs each operation rounded as written: no contraction, no reassociation.
#pragma once

#include "linalg/scalar.hpp"
#include "linalg/vectorized.hpp"

namespace mateq {

// The unevaluated sum hi + lo.
struct Wide {
  double hi = 0;
  double lo = 0;
  bool operator==(const Wide&) const = default;
};

// a + b, exactly.
inline Wide two_sum(double a, double b) {
  const double sum = a + b;
  const double b_seen = sum - a;
  return {sum, (a - (sum - b_seen)) + (b - b_seen)};
}

// a + b, exactly, for |a| >= |b|.
inline Wide ordered_two_sum(double a, double b) {
  const double sum = a + b;
  return {sum, b - (sum - a)};
}

// a b, exactly.
template <class Target = PortableIsa>
Wide two_product(double a, double b) {
  const double product = a * b;
  if constexpr (Target::fused) return {product, std::fma(a, b, -product)};
  const auto halves = [](double x) {
    const double spread = (0x1p27 + 1) * x;
    const double hi = spread - (spread - x);
    return Wide{hi, x - hi};
  };
  const Wide x = halves(a);
  const Wide y = halves(b);
  return {product, (((x.hi * y.hi - product) + x.hi * y.lo) + x.lo * y.hi) + x.lo * y.lo};
}

inline Wide operator-(Wide x) { return {-x.hi, -x.lo}; }

// The error is small beside |x| + |y|, which is all that backward stability asks for.
inline Wide operator+(Wide x, Wide y) {
  const Wide high = two_sum(x.hi, y.hi);
  return ordered_two_sum(high.hi, high.lo + (x.lo + y.lo));
}

inline Wide operator-(Wide x, Wide y) { return x + -y; }

inline Wide operator*(Wide x, Wide y) {
  const Wide product = two_product(x.hi, y.hi);
  return ordered_two_sum(product.hi, product.lo + (x.hi * y.lo + x.lo * y.hi));
}

inline Wide operator/(Wide x, Wide y) {
  const double first = x.hi / y.hi;
  return ordered_two_sum(first, (x - y * Wide{first}).hi / y.hi);
}

inline Wide square_root(Wide x) {
  if (x.hi <= 0) return {};
  const double root = std::sqrt(x.hi);
  return ordered_two_sum(root, (x - two_product(root, root)).hi / (2 * root));
}

// The one wide scalar of the generic algorithms. Real problems pass through it too: a complex
// Schur form has no 2 x 2 blocks, and speed is not the point on this path.
struct WideComplex {
  Wide re;
  Wide im;

  WideComplex() = default;
  WideComplex(Wide real, Wide imaginary) : re(real), im(imaginary) {}
  explicit WideComplex(double x) : re{x} {}
  explicit WideComplex(Complex z) : re{z.real()}, im{z.imag()} {}
  bool operator==(const WideComplex&) const = default;
};

template <>
inline constexpr double precision<WideComplex> = 0x1p-100;

inline Complex leading(const WideComplex& z) { return {z.re.hi, z.im.hi}; }
inline Complex trailing(const WideComplex& z) { return {z.re.lo, z.im.lo}; }
inline WideComplex conjugate(const WideComplex& z) { return {z.re, -z.im}; }
inline double real_part(const WideComplex& z) { return z.re.hi; }
inline double abs1(const WideComplex& z) { return abs1(leading(z)); }
inline double modulus(const WideComplex& z) { return modulus(leading(z)); }
inline Wide squared_modulus(const WideComplex& z) { return z.re * z.re + z.im * z.im; }

inline WideComplex operator-(const WideComplex& z) { return {-z.re, -z.im}; }
inline WideComplex operator+(const WideComplex& x, const WideComplex& y) {
  return {x.re + y.re, x.im + y.im};
}
inline WideComplex operator-(const WideComplex& x, const WideComplex& y) { return x + -y; }
inline WideComplex operator*(const WideComplex& z, Wide s) { return {z.re * s, z.im * s}; }
inline WideComplex operator*(const WideComplex& z, double s) { return z * Wide{s}; }
inline WideComplex operator*(const WideComplex& x, const WideComplex& y) {
  return {x.re * y.re - x.im * y.im, x.re * y.im + x.im * y.re};
}
inline WideComplex times(const WideComplex& x, const WideComplex& y) { return x * y; }

inline WideComplex operator/(const WideComplex& x, const WideComplex& y) {
  const double scale = power_of_two(-exponent_of(abs1(y)));
  const WideComplex unit = y * scale;
  return x * conjugate(unit) * (Wide{scale} / squared_modulus(unit));
}

inline WideComplex& operator+=(WideComplex& x, const WideComplex& y) { return x = x + y; }
inline WideComplex& operator-=(WideComplex& x, const WideComplex& y) { return x = x - y; }

inline WideComplex square_root(const WideComplex& z) {
  if (abs1(z) == 0) return {};
  const WideComplex root(std::sqrt(leading(z)));
  return (root + z / root) * 0.5;
}

}  // namespace mateq
