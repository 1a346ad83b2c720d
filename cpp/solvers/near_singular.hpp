// Telling a singular equation whose data were rounded from one that is merely ill conditioned.
#pragma once

#include "operators/inverse.hpp"
#include "solvers/obstacle.hpp"

namespace mateq {

// The smallest computed eigenvalue of Omega in modulus, relative to what rounding can do to it.
template <class T>
double relative_gap(const TwoTerm<T>& omega, const SchurInverse<T>& inverse);

// Whether two eigenvalues coincide to working precision, and the last bits of the data decide the
// solution. The stored numbers then have a solution, but it is an artefact of their rounding. The
// factors must be good enough to solve with, and `gap` is their relative_gap.
template <class T>
bool singular_as_rounded(const TwoTerm<T>& omega, const SchurInverse<T>& inverse, double gap);

// The same verdict from factors by Factoring::schur, however poor their solves are, if the
// eigenvalues themselves give it with a margin. C is the constant term.
template <class T>
std::optional<Obstacle> find_resonance(const TwoTerm<T>& omega, const SchurInverse<T>& inverse,
                                       double gap, ConstView<T> C);

}  // namespace mateq
