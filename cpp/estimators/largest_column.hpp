// The 1-norms of operators that end in the inverse of a large Lyapunov operator, from below.
//
// Such a norm is the largest sum of moduli in the image of one entry. As in LAPACK's xLACON, an
// adjoint solve with a matrix of signs nominates an entry, and a solve gives its sum. If the
// spectrum is on one side, the inverse keeps definite matrices definite, and that says which signs
// to take:
//
//   - I gives the trace of every image. That of a diagonal entry is its nuclear norm.
//   - The signs of Omega^-1(I) are those that the slow modes give to all large images.
//   - Random signs, and those with which xLACON starts, cover the rest.
//
// These do not depend on the coefficient, so all operators share the adjoint solves. An entry leads
// to a right-hand side of low rank, which goes into Schur coordinates in O(n^2).
#pragma once

#include "operators/sensitivity.hpp"

namespace mateq {

struct LargestColumn {
  double sum = 0;
  double exposure = 0;  // Solves with a relative error e may add e times this to the sum.
};

// A sum_of_terms whose results are Hermitian.
template <class T>
struct Part {
  std::vector<Term<T>> terms;
  Space domain;
};

// Whether the functions below apply, and the order is large enough for them to save time.
template <class T>
bool has_columns(const Linearization<T>& linearization);

// That of Omega^-1 after each part.
template <class T>
std::vector<LargestColumn> largest_columns(const Linearization<T>& linearization,
                                           std::vector<Part<T>> parts);

// The largest entry of |Omega^-1| weights, over all matrices: the 1-norm of an adjoint.
template <class T>
LargestColumn largest_row(const Linearization<T>& linearization, ConstView<double> weights);

}  // namespace mateq
