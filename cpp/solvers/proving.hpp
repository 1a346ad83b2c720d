// From an enclosure that rests on probes to a proof, and to a proof of its branch.
#pragma once

#include "solvers/linearizer.hpp"
#include "solvers/settle.hpp"

namespace mateq {

// Tries each certificate that applies, and refines further if one needs that. `settled` stays as it
// is where none passes. The factors are those of Omega at or near the iterate.
template <class T>
void prove(Settled<T>& settled, Iterate<T>& iterate, const Factored<T>& factored);

template <class T>
using BranchCheck = std::function<bool(double shift, const typename Check<T>::Proposer&)>;

// Offers shifts and witnesses for `on_branch`, until the check passes. Returns whether it did.
template <class T>
bool offer_branch(const Derivative<T>& omega, const Factored<T>& factored, Spectrum side,
                  Circles circles, const BranchCheck<T>& check);

}  // namespace mateq
