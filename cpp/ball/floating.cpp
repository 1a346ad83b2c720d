#include "ball/floating.hpp"

#include "ball/solve.hpp"
#include "linalg/balance.hpp"

namespace mateq {
namespace {

constexpr int exponent_of_zero = -(1 << 20);

template <class T>
Scaling uniform_scaling(const Ball<T>& X, int shift) {
  return {Exponents(X.rows()), Exponents(X.cols()), shift};
}

template <class T>
FloatingBall<T> renormalized(Ball<T> X, int exponent) {
  const Scaling scaling = uniform_scaling(X, exponent);
  return floating(std::move(X), scaling);
}

// Exponents s for which column k of A 2^s is about as large as row k of 2^-s B. The radius of a
// product goes with the norms of rows and columns, which a graded inner index would inflate.
template <class T>
Exponents inner_balance(const Matrix<T>& A, const Matrix<T>& B) {
  ShortVector<double> rows(B.rows());
  for (Index j = 0; j < B.cols(); ++j) {
    for (Index k = 0; k < B.rows(); ++k) rows[k] = larger(rows[k], abs1(B(k, j)));
  }
  Exponents result(B.rows());
  for (Index k = 0; k < B.rows(); ++k) {
    const double column = max_norm(A(A.all_rows(), {k, k + 1}));
    if (column > 0 && rows[k] > 0) result[k] = (exponent_of(rows[k]) - exponent_of(column)) / 2;
  }
  return result;
}

}  // namespace

template <class T>
FloatingBall<T> floating(Ball<T> X, const Scaling& scaling) {
  if (max_norm(X.nearest()) == infinity || max_norm(X.radius) == infinity) {
    throw Breakdown("a ball has overflowed");
  }
  const std::optional<int> top =
      std::max(scaled_exponent(X.nearest(), scaling), scaled_exponent(X.radius, scaling));
  if (!top) return {std::move(X), exponent_of_zero};
  constexpr int moderate = 32;
  if (scaling.uniform() && std::abs(*top - scaling.peak()) <= moderate) {
    return {std::move(X), scaling.peak()};
  }
  return {scaled(std::move(X), scaling.shifted(-*top)), *top};
}

template <class T>
FloatingBall<T> sum(FloatingBall<T> A, FloatingBall<T> B, int depth) {
  if (A.exponent < B.exponent) std::swap(A, B);
  const Scaling alignment = uniform_scaling(B.unit, B.exponent - A.exponent);
  add(A.unit, 1, scaled(std::move(B.unit), alignment), depth);
  return renormalized(std::move(A.unit), A.exponent);
}

template <class T>
FloatingBall<T> product(FloatingBall<T> A, FloatingBall<T> B, int depth) {
  constexpr int mild = 3;
  const Exponents inner = inner_balance(A.unit.nearest(), B.unit.nearest());
  if (spread(inner) > mild) {
    const Scaling first{Exponents(A.unit.rows()), inner};
    const Scaling second{negated(inner), Exponents(B.unit.cols())};
    A.unit = scaled(std::move(A.unit), first);
    B.unit = scaled(std::move(B.unit), second);
  }
  return renormalized(product(A.unit, B.unit, depth), A.exponent + B.exponent);
}

template <class T>
FloatingBall<T> quotient(FloatingBall<T> M, FloatingBall<T> N, int depth) {
  const Scaling even = equilibrate(M.unit.nearest());
  const Exponents none(N.unit.cols());
  const FloatingBall<T> right = floating(std::move(N.unit), {even.rows, none, N.exponent});
  const BallSolver<T> solver(scaled(std::move(M.unit), even));
  return floating(solver.solve(right.unit, depth),
                  {even.cols, none, even.shift + right.exponent - M.exponent});
}

#define MATEQ_FLOATING_INSTANCES(T)                                        \
  template FloatingBall<T> floating(Ball<T>, const Scaling&);              \
  template FloatingBall<T> sum(FloatingBall<T>, FloatingBall<T>, int);     \
  template FloatingBall<T> product(FloatingBall<T>, FloatingBall<T>, int); \
  template FloatingBall<T> quotient(FloatingBall<T>, FloatingBall<T>, int);
MATEQ_FOR_DOUBLES(MATEQ_FLOATING_INSTANCES)

}  // namespace mateq
