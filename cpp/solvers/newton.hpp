// Newton's method for Riccati equations, from a first approximation to a solution with its bound.
#pragma once

#include "solvers/riccati_problem.hpp"
#include "solvers/solved.hpp"

namespace mateq {

template <class T>
struct NewtonResult {
  std::shared_ptr<Solved<T>> solved;  // Null on failure, when the rest helps the next try.
  Ball<T> X;
  bool converged = false;  // The steps became small, whether or not that proved anything.
  Scaling evening;         // Of the last witness; empty if there was none.
};

// For a start in single precision a first residual in double precision is enough.
enum class Start : bool { any, single };

// Succeeds only for a solution whose closed loop lies strictly on the wanted side. Each
// factorization takes one from `budget`.
template <class T>
NewtonResult<T> newton(const RiccatiProblem<T>& problem, const Ball<T>& X, Spectrum wanted,
                       Factoring factoring, int& budget, Start start = Start::any);

// Null unless X leads to a solution with its closed loop in the wanted closed region.
template <class T>
std::shared_ptr<Solved<T>> marginal_newton(const RiccatiProblem<T>& problem, Ball<T> X,
                                           Spectrum wanted);

// A Solved with the gain and the closed loop.
template <class T>
std::shared_ptr<Solved<T>> make_solved(const RiccatiProblem<T>& problem, const Iterate<T>& iterate,
                                       std::optional<Enclosure> enclosure, Factored<T> factored) {
  auto solved = std::make_shared<Solved<T>>(iterate, std::move(enclosure), std::move(factored));
  solved->gain = problem.gain(iterate.at());
  solved->closed_loop = problem.closed_loop(iterate.at());
  return solved;
}

}  // namespace mateq
