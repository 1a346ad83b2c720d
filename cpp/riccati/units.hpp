// Choosing units for a Riccati equation: powers of two for its states, inputs, cost and time.
#pragma once

#include <vector>

#include "proof/riccati_problem.hpp"

namespace mateq {

// The units that go with these states and this cost.
template <class T>
RiccatiUnits complete_units(const RiccatiEquation<T>& equation, Exponents states, int cost);

// Units in which `rescaling` has been applied to the scaled X.
template <class T>
RiccatiUnits rescaled_units(const RiccatiEquation<T>& equation, const RiccatiUnits& units,
                            const Scaling& rescaling);

// Units that balance the Hamiltonian.
template <class T>
RiccatiUnits balanced_units(const RiccatiEquation<T>& equation);

// The costs at which X would be near 1 if A were stable, and if it were unstable. Only those that
// differ much from units.cost are listed.
template <class T>
std::vector<int> other_costs(const RiccatiEquation<T>& equation, const RiccatiUnits& units);

}  // namespace mateq
