// First approximations to the solution of a Riccati equation. Each throws Breakdown where it does
// not apply, and none checks its result. F is the working type: T, or WideComplex; for doubling
// also Single<T>, which gives up on a closed loop whose slowest mode would cost it too many digits.
#pragma once

#include <functional>

#include "proof/inverse_bound.hpp"
#include "proof/riccati_problem.hpp"

namespace mateq {

// Sees each step of doubling, and may end it by throwing Breakdown. `growth` is the trace of the
// change over the norm of X, and `decay` the norm of the power of the closed loop.
using DoublingWatch = std::function<void(int step, double growth, double decay)>;

// Whether doubling may change its basis or its unknown. A new basis mixes the states, and so loses
// what reaches a mode only faintly, as through a long chain.
enum class Shortcuts : bool { none, all };

// The structure-preserving doubling algorithm, for Q + nudge I. It finds the stabilizing solution
// only if Q observes every unstable mode, which a positive nudge sees to.
template <class F, class T>
Ball<T> by_doubling(const RiccatiData<T>& data, Spectrum wanted, double nudge,
                    const DoublingWatch& watch = {}, Shortcuts shortcuts = Shortcuts::all);

// The Schur method in a basis that follows X, for an A that is far from normal. The result has as
// many words as its condition needs. The cost must be semidefinite.
template <class T>
Ball<T> by_continuation(const RiccatiData<T>& data, Spectrum wanted);

// The ordered Schur form of the Hamiltonian, or of a shifted inverse of the symplectic pencil.
template <class F, class T>
Ball<T> by_schur(const RiccatiData<T>& data, Spectrum wanted);

// The ordered QZ form of the extended pencil, which inverts neither E nor R.
template <class T>
Ball<T> by_qz(const RiccatiData<T>& data, Spectrum wanted);

}  // namespace mateq
