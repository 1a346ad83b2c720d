// The operators that take a change of a coefficient to the change of X: Omega^-1, Theta and Pi of
// the perturbation theory, and their like for every other coefficient.
#pragma once

#include <memory>

#include "linalg/scaling.hpp"
#include "operators/inverse.hpp"
#include "operators/operator.hpp"

namespace mateq {

// The inverse of the user's Omega, from that of a scaled equation.
template <class T>
struct Linearization {
  std::shared_ptr<const Inverse<T>> inverse;
  Scaling in;   // From the user's residual to the scaled one.
  Scaling out;  // From the scaled unknown to the user's.

  // For estimates only: whether single precision will do, and by what fraction a norm may then
  // come out too large.
  bool single = false;
  double excess = 0;

  // The operators below leave out a factor 2^exponent(), which may be beyond the range of doubles.
  [[nodiscard]] int exponent() const { return in.peak() + out.peak(); }

  // Null unless Omega is a TwoTerm.
  [[nodiscard]] SchurFactors<T> schur() const {
    return std::dynamic_pointer_cast<const SchurInverse<T>>(inverse);
  }

  // That of the Lyapunov operator of one side of a TwoTerm.
  [[nodiscard]] Linearization lyapunov(Side side) const {
    const auto both = [side](const Scaling& scaling) {
      const Exponents& own = side == Side::left ? scaling.rows : scaling.cols;
      return Scaling{own, own, scaling.shift};
    };
    return {dynamic_cast<const SchurInverse<T>&>(*inverse).lyapunov(side), both(in), both(out)};
  }
};

// `isometric` may turn the argument and the result by unitary matrices, which no Frobenius norm can
// see, to stay in Schur coordinates. All results of one linearization are turned alike.
enum class Coordinates : bool { given, isometric };

// Omega^-1 after sum_of_terms(terms, domain, the space of the residual with that symmetry).
template <class T>
Operator<T> sensitivity(const Linearization<T>& linearization, std::vector<Term<T>> terms,
                        Space domain, Symmetry symmetry, Coordinates coordinates);

}  // namespace mateq
