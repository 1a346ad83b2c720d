// Telling a singular equation whose data were rounded from one that is merely ill conditioned.
#pragma once

#include "operators/inverse.hpp"

namespace mateq {

// Whether two eigenvalues coincide to working precision, and the last bits of the data decide the
// solution. The stored numbers then have a solution, but it is an artefact of their rounding.
template <class T>
bool singular_as_rounded(const TwoTerm<T>& omega, const SchurInverse<T>& inverse);

}  // namespace mateq
