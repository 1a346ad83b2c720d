// Lyapunov, Stein and Sylvester equations: Omega(X) + C = 0, for a TwoTerm.
#pragma once

#include "proof/linear_problem.hpp"
#include "solvers/approximation.hpp"
#include "solvers/obstacle.hpp"

namespace mateq {

// Null if the equation is singular, or too nearly so for every method. `obstacle` then gets the
// eigenvalues that make it so, if they are known.
template <class T>
std::shared_ptr<Approximation<T>> solve(const LinearEquation<T>& equation,
                                        bool keep_unrefined = false, Obstacle* obstacle = nullptr);

// The same in these units, with no factors for the analysis. Null unless the equation has very few
// unknowns, a spectrum on one side and a good condition.
std::shared_ptr<Approximation<double>> solve_tiny(const LinearEquation<double>& equation,
                                                  const States& states);

// The equation in the units that a solve tries first.
template <class T>
LinearProblem<T> balanced_problem(const LinearEquation<T>& equation, ConstView<T> X = {});

// The equation at any X.
template <class T>
std::shared_ptr<Approximation<T>> linearize(const LinearEquation<T>& equation, ConstView<T> X);

template <class T>
Matrix<T> residual(const LinearEquation<T>& equation, ConstView<T> X);

}  // namespace mateq
