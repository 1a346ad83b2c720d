// Maps between spaces of matrices, known only by their action and that of their adjoint.
//
// They are linear over the reals, with the inner product Re trace(X^H Y), so a term may hold the
// conjugate of its argument.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "linalg/matrix.hpp"

namespace mateq {

struct Space {
  Index rows = 0;
  Index cols = 0;
  Symmetry symmetry = Symmetry::general;

  [[nodiscard]] bool hermitian() const { return symmetry == Symmetry::hermitian; }
  bool operator==(const Space&) const = default;
};

// trace(X^H Y).
template <class T>
T inner_product(const Matrix<T>& X, const Matrix<T>& Y);

template <class T>
struct Operator {
  using Action = std::function<Matrix<T>(Matrix<T>)>;

  Space domain;
  Space range;
  Action apply;
  Action apply_adjoint;
  bool iterative = false;  // An application is then a whole iteration, and worth saving.

  // Null, unless the actions only convert to and from this one. An iteration can then stay in it.
  std::shared_ptr<const Operator<Single<T>>> single{};

  // Null, unless it gives apply(apply_adjoint(Y)) for less than those two cost.
  Action apply_both{};
};

template <class T>
Operator<T> adjoint(const Operator<T>& L) {
  return {L.range, L.domain, L.apply_adjoint, L.apply};
}

// The operator in double precision.
template <class T>
Operator<T> widened(const Operator<Single<T>>& L);

// X -> outer(inner(X)).
template <class T>
Operator<T> compose(const Operator<T>& outer, const Operator<T>& inner);

// X -> sum of weights[k] * parts[k](X).
template <class T>
Operator<T> combine(const std::vector<Operator<T>>& summands, const std::vector<double>& weights);

// X -> weights .* X.
template <class T>
Operator<T> entrywise(Matrix<double> weights, Symmetry symmetry);

// From the real part of a 1 x 1 matrix to that multiple of `direction`.
template <class T>
Operator<T> along(Matrix<T> direction, Symmetry symmetry);

// X -> weight left op(X) right, where an empty factor is the identity.
template <class T>
struct Term {
  Matrix<T> left;
  Matrix<T> right;
  Op op = Op::none;
  double weight = 1;
};

// The sum of the terms. Between two Hermitian spaces the sum must be Hermitian by itself; from a
// general space to a Hermitian one, its adjoint is added to make it so.
template <class T>
Operator<T> sum_of_terms(std::vector<Term<T>> terms, Space domain, Space range);

// The same, for terms that the caller still has a use for.
template <class T>
Operator<T> sum_of_shared_terms(std::shared_ptr<const std::vector<Term<T>>> terms, Space domain,
                                Space range);

}  // namespace mateq
