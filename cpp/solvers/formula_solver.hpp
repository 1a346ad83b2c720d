// Newton's method with a line search, for the equations of formula.hpp.
#pragma once

#include "proof/formula.hpp"
#include "solvers/approximation.hpp"

namespace mateq {

// The solution that the method reaches from `start`, or null. With Symmetry::hermitian the formula
// must take Hermitian matrices to Hermitian matrices, and `start` stands for its Hermitian part.
// Throws NoConvergence if it is GMRES that failed.
template <class T>
std::shared_ptr<Approximation<T>> solve(const Formula<T>& formula, ConstView<T> start,
                                        Symmetry symmetry);

// The same for a solution near `start` at which the derivative is singular: see marginal.hpp.
template <class T>
std::shared_ptr<Approximation<T>> solve_critical(const Formula<T>& formula, ConstView<T> start,
                                                 Symmetry symmetry, double width = 0);

// The equation at any X.
template <class T>
std::shared_ptr<Approximation<T>> linearize(const Formula<T>& formula, ConstView<T> X);

template <class T>
Matrix<T> residual(const Formula<T>& formula, ConstView<T> X);

}  // namespace mateq
