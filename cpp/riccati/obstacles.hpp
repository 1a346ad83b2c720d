// Eigenvalues that rule out the solution of a Riccati equation. Each search costs about one Schur
// form, and finds nothing unless the data as they stand leave no doubt.
#pragma once

#include "proof/riccati_problem.hpp"
#include "solvers/obstacle.hpp"

namespace mateq {

// A mode that is not on the wanted side, and that no input reaches, to 24 digits of each entry.
// For a mode that is clear of the boundary, it is enough that those of B cancel to `rounding`.
template <class T>
std::optional<Obstacle> find_unreached(const RiccatiData<T>& data, Spectrum wanted,
                                       double rounding);

// A simple eigenvalue of the pencil on the boundary, which leaves no Hermitian solution at all. It
// stays simple, and so stays there, if the data change by `tolerance` of their size.
template <class T>
std::optional<Obstacle> find_crossing(const RiccatiData<T>& data, double tolerance);

}  // namespace mateq
