// Newton's method for a solution at which the derivative is singular, as with a closed loop on the
// stability boundary. The steps then shrink only geometrically, and the enclosure is inferred from
// them, not proven.
#pragma once

#include "solvers/settle.hpp"

namespace mateq {

template <class T>
struct Marginal {
  Iterate<T> iterate;
  Enclosure<T> enclosure;
};

// Whether an iterate will do, given the inverse of its derivative and its relative error.
template <class T>
using Acceptable = std::function<bool(const Iterate<T>&, const Inverse<T>&, double)>;

// The best acceptable iterate whose residual is down to the rounding of the data, if there is one.
template <class T>
std::optional<Marginal<T>> marginal_newton(const Problem<T>& problem, Ball<T> X,
                                           Factoring factoring, const Acceptable<T>& acceptable);

}  // namespace mateq
