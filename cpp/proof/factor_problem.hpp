// The equation of the error of a factor. If Omega(X) + C = 0, then Y = X - Z Z^H solves
//
//   Omega(Y) + R = 0,   R = C + Omega(Z Z^H),
//
// and R is enclosed by products with Z alone, which are cheap if it has few columns.
#pragma once

#include "proof/linear_problem.hpp"

namespace mateq {

// For a Hermitian Lyapunov problem, and any Z in the user's units. Y is in the units of X.
template <class T>
LinearProblem<T> error_problem(const LinearProblem<T>& problem, ConstView<T> Z, int depth) {
  const Scaling& unknown = problem.units().unknown;
  if (problem.symmetry() != Symmetry::hermitian || unknown.rows != unknown.cols ||
      Z.rows() != std::ssize(unknown.rows) || Z.empty()) {
    throw std::logic_error("Z does not fit its equation");
  }
  // The scaled Z Z^H is 2^-odd V V^H.
  const int odd = unknown.shift & 1;
  const Scaling to_core{negated(unknown.rows), Exponents(Z.cols()), -(unknown.shift - odd) / 2};
  const Ball<T> V = scaled(Ball<T>(Matrix<T>(Z)), to_core);
  const TwoTerm<T>& omega = problem.omega().two_term();
  const Ball<T> AV = product(omega.left->A, V, depth);
  const Ball<T> EV = product(omega.left->E, V, depth);

  const bool continuous = omega.time == Time::continuous;
  Ball<T> R = continuous ? scaled(problem.constant(), -1) : problem.constant();
  const auto add_term = [&](double sign, const Ball<T>& L, const Ball<T>& M, Symmetry symmetry) {
    multiply_add(R, sign, scaled(L, -odd), Op::none, M, Op::adjoint, depth, symmetry);
  };
  if (continuous) {
    add_term(1, AV, EV, Symmetry::general);
    add_adjoint(R, depth);
  } else {
    add_term(1, AV, AV, Symmetry::hermitian);
    add_term(-1, EV, EV, Symmetry::hermitian);
  }
  mirror_upper(R);
  return {problem.omega(), std::move(R), Symmetry::hermitian, problem.units()};
}

}  // namespace mateq
