// Choosing exact scalings.
#pragma once

#include "linalg/pattern.hpp"
#include "linalg/scaling.hpp"

namespace mateq {

// Exponents s that even out each irreducible block of 2^-s A 2^s, for A >= 0. Coupling between
// blocks is left alone: it does not disturb a Schur form, and could be scaled down without end.
// A scaling that is too mild to matter comes back uniform, which keeps Schur bases unitary.
Exponents balance(Matrix<double> A, const BlockStructure& structure);

// Likewise for the Hamiltonian [A G; Q A^T] >= 0 under diag(2^s, 2^-s).
Exponents balance_hamiltonian(Matrix<double> A, Matrix<double> G, Matrix<double> Q);

// A scaling that brings the largest entry of each row and column of A near 1.
template <class T>
Scaling equilibrate(ConstView<T> A);

// A^-1 B after equilibration. Throws Breakdown at a zero pivot.
template <class T>
Matrix<T> solve_equilibrated(ConstView<T> A, ConstView<T> B);

// Whether rounding the entries of A could make it singular: the spectral radius of |A^-1| |A|,
// which no scaling changes, reaches the reciprocal of the roundoff.
template <class T>
bool singular_to_precision(ConstView<T> A);

}  // namespace mateq
