// What generic code needs to know of a scalar type.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <complex>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <type_traits>

namespace mateq {

using Index = std::ptrdiff_t;
using Complex = std::complex<double>;
using SingleComplex = std::complex<float>;

// For explicit instantiations. WideComplex is in wide.hpp.
#define MATEQ_FOR_DOUBLES(INSTANCES) INSTANCES(double) INSTANCES(Complex)
#define MATEQ_FOR_ALL_PRECISIONS(INSTANCES) \
  INSTANCES(float) INSTANCES(SingleComplex) MATEQ_FOR_DOUBLES(INSTANCES) INSTANCES(WideComplex)

inline constexpr double unit_roundoff = 0x1p-53;
inline constexpr double infinity = std::numeric_limits<double>::infinity();

// Bounds are summed in round-to-nearest. This factor covers sums of up to 2^32 terms.
inline constexpr double round_up = 1 + 0x1p-20;

template <class T>
inline constexpr bool is_complex = !std::is_floating_point_v<T>;

template <class T>
inline constexpr bool is_single = std::is_same_v<T, float> || std::is_same_v<T, SingleComplex>;

// T in single precision; T in at least double precision; and what T is multiplied by to scale it.
template <class T>
using Single = std::conditional_t<is_complex<T>, SingleComplex, float>;
template <class T>
using Widened =
    std::conditional_t<is_single<T>, std::conditional_t<is_complex<T>, Complex, double>, T>;
template <class T>
using Real = std::conditional_t<is_single<T>, float, double>;

// Real numbers in one scalar.
template <class T>
inline constexpr Index parts = is_complex<T> ? 2 : 1;

// Relative error of one operation.
template <class T>
inline constexpr double precision = is_single<T> ? 0x1p-24 : unit_roundoff;

inline double conjugate(double x) { return x; }
inline Complex conjugate(Complex z) { return {z.real(), -z.imag()}; }

inline float conjugate(float x) { return x; }
inline SingleComplex conjugate(SingleComplex z) { return {z.real(), -z.imag()}; }

inline double real_part(double x) { return x; }
inline double real_part(Complex z) { return z.real(); }

// |re| + |im|: at least the modulus, and at most sqrt(2) times it.
inline double abs1(double x) { return std::abs(x); }
inline double abs1(Complex z) { return std::abs(z.real()) + std::abs(z.imag()); }

inline double modulus(double x) { return std::abs(x); }
inline double modulus(Complex z) {
  const double square = z.real() * z.real() + z.imag() * z.imag();
  return square > 0x1p-900 && square < 0x1p900 ? std::sqrt(square) : std::abs(z);
}

// z over its modulus, and 1 for 0.
template <class T>
T phase(T z) {
  return z == T{} ? T(1.0) : z / modulus(z);
}

// The product without the C library's recovery of infinities, which blocks vector code.
inline double times(double x, double y) { return x * y; }
inline Complex times(Complex x, Complex y) {
  return {x.real() * y.real() - x.imag() * y.imag(), x.real() * y.imag() + x.imag() * y.real()};
}

// The least e with |x| < 2^e; 0 for zero and for what is not finite.
inline int exponent_of(double x) {
  const auto biased = static_cast<int>((std::bit_cast<std::uint64_t>(x) >> 52) & 2047);
  if (biased == 2047 || x == 0) return 0;
  return biased == 0 ? std::ilogb(x) + 1 : biased - 1022;
}

// 2^exponent, without a call into the C library where that is a normal number.
inline double power_of_two(int exponent) {
  if (exponent < -1022 || exponent > 1023) return std::ldexp(1.0, exponent);
  return std::bit_cast<double>(static_cast<std::uint64_t>(exponent + 1023) << 52);
}

// The doubles of an array of double or Complex: real and imaginary parts in turn.
template <class T>
double* doubles(T* array) {
  return reinterpret_cast<double*>(array);
}
template <class T>
const double* doubles(const T* array) {
  return reinterpret_cast<const double*>(array);
}

// A factorization or a solve could not go on: a zero pivot, an overflow, no convergence.
// Solvers catch it and try their next method.
class Breakdown : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace mateq
