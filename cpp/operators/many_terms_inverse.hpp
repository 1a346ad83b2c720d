// Inverses of operators with any number of terms, for which there is no direct O(n^3) solve.
#pragma once

#include "operators/inverse.hpp"

namespace mateq {

// GMRES did not reach its tolerance.
class NoConvergence : public Breakdown {
 public:
  using Breakdown::Breakdown;
};

// Merges terms that share a side. Two that are left go to Schur or QZ forms; more to the LU factors
// of the Kronecker matrix if that is small, and else to GMRES. Factoring::qz asks for the more
// robust choice each time.
template <class T>
std::shared_ptr<const Inverse<T>> factor(const ManyTerms<T>& omega, Factoring factoring);

template <class T>
std::shared_ptr<const Inverse<T>> factor(const Derivative<T>& omega, Factoring factoring) {
  if (omega.is_two_term()) return factor(omega.two_term(), factoring);
  return factor(omega.many_terms(), factoring);
}

}  // namespace mateq
