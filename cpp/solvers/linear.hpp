// Lyapunov, Stein and Sylvester equations: Omega(X) + C = 0, for a TwoTerm.
#pragma once

#include "proof/linear_problem.hpp"
#include "solvers/approximation.hpp"

namespace mateq {

// Null if the equation is singular, or too nearly so for every method.
template <class T>
std::shared_ptr<Approximation<T>> solve(const LinearEquation<T>& equation,
                                        bool keep_unrefined = false);

// The equation in the units that a solve tries first.
template <class T>
LinearProblem<T> balanced_problem(const LinearEquation<T>& equation, ConstView<T> X = {});

// The equation at any X.
template <class T>
std::shared_ptr<Approximation<T>> linearize(const LinearEquation<T>& equation, ConstView<T> X);

template <class T>
Matrix<T> residual(const LinearEquation<T>& equation, ConstView<T> X);

// Whether two eigenvalues coincide to working precision, and the last bits of the data decide the
// solution. The stored numbers then have a solution, but it is an artefact of their rounding.
template <class T>
bool singular_as_rounded(const TwoTerm<T>& omega, const SchurInverse<T>& inverse);

}  // namespace mateq
