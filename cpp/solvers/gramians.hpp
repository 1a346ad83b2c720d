// Factors of Gramians, by Hammarling's method on a Schur form. All throw Breakdown if the computed
// pencil is not stable.
#pragma once

#include "proof/enclosure.hpp"
#include "solvers/linearizer.hpp"

namespace mateq {

// Z with Omega(Z Z^H) + W W^H = 0 in the user's units, where Omega is a Lyapunov operator.
template <class T>
Matrix<T> gramian_factor(const Linearizer<T>& at, ConstView<T> W);

// The short way to a factor and its error, which never solves for X: one Schur form in the first
// units, and its stability certificate. Throws Breakdown if that fails.
template <class T>
class GramianSolver {
 public:
  explicit GramianSolver(const LinearEquation<T>& equation);

  [[nodiscard]] const Units& units() const { return problem_.units(); }
  [[nodiscard]] Matrix<T> factor(ConstView<T> W) const;

  // A proven ball around X - Z Z^H, in the units of X, for any Z.
  [[nodiscard]] Ball<T> error(ConstView<T> Z) const;

 private:
  LinearProblem<T> problem_;
  SchurFactors<T> form_;
  InverseBound<T> bound_;
};

// 2^exponent Lo^H Lc has the Hankel singular values of a system for its singular values.
template <class T>
struct HankelFactors {
  Matrix<T> Lo;
  Matrix<T> Lc;
  int exponent = 0;
};

// For the pencil and the inputs `root` of a Lyapunov equation and the outputs C, from one Schur
// form. Lo is lower triangular and Lc upper, but for 2 x 2 blocks.
template <class T>
HankelFactors<T> hankel_factors(const LinearEquation<T>& equation, ConstView<T> C);

}  // namespace mateq
