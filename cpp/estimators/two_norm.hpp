// The operator norm that the Frobenius norm induces.
#pragma once

#include "operators/operator.hpp"

namespace mateq {

// An estimate from below. It takes fewer steps if `lead` is near the first left singular vector.
template <class T>
double estimate_two_norm(const Operator<T>& L, ConstView<T> lead = {});

// The same, and roughly that vector; or an empty one, if L is too small to gain from it.
template <class T>
std::pair<double, Matrix<T>> estimate_with_lead(const Operator<T>& L);

// At most 1.2 times the norm, and below it with a probability under 1e-9. It takes about fifty
// applications of L or its adjoint.
template <class T>
double probable_two_norm(const Operator<T>& L);

}  // namespace mateq
