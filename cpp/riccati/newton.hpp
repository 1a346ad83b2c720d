// Newton's method for Riccati equations, from a first approximation to a solution with its bound.
#pragma once

#include "proof/riccati_problem.hpp"
#include "solvers/approximation.hpp"

namespace mateq {

// With K, if there is a B, and A - B K, in the user's units.
template <class T>
struct RiccatiApproximation : Approximation<T> {
  template <class... Evidence>
  RiccatiApproximation(const RiccatiProblem<T>& problem, const Iterate<T>& iterate,
                       Evidence... evidence)
      : Approximation<T>(iterate, std::move(evidence)...),
        gain(problem.gain(iterate.at())),
        closed_loop(problem.closed_loop(iterate.at())) {}

  Matrix<T> gain;
  Matrix<T> closed_loop;
};

template <class T>
using RiccatiResult = std::shared_ptr<RiccatiApproximation<T>>;

template <class T>
struct NewtonResult {
  RiccatiResult<T> solved;  // Null on failure, when the rest helps the next try.
  Ball<T> X;
  bool converged = false;  // The steps became small, whether or not that proved anything.
  Scaling rescaling;       // Of the last witness; empty if there was none.
};

// For a start in single precision a first residual in double precision is enough. It is dropped
// if it does not converge.
// A converged one has had all the arithmetic there is.
enum class Start : std::uint8_t { any, single, converged };

// Succeeds only for a solution whose closed loop lies strictly on the wanted side. Each
// factorization takes one from `budget`.
template <class T>
NewtonResult<T> newton(const RiccatiProblem<T>& problem, Ball<T> X, Spectrum wanted,
                       Factoring factoring, int& budget, Start start = Start::any);

// Null unless X leads to a solution with its closed loop in the wanted closed region.
template <class T>
RiccatiResult<T> marginal_newton(const RiccatiProblem<T>& problem, Ball<T> X, Spectrum wanted);

// With an enclosure that nothing checks, and no factors, since Omega is singular.
template <class T>
RiccatiResult<T> marginal_result(const RiccatiProblem<T>& problem, const Iterate<T>& iterate,
                                 Enclosure<T> enclosure);

}  // namespace mateq
