// Inverses of operators with any number of terms, for which there is no direct O(n^3) solve.
#pragma once

#include "operators/inverse.hpp"
#include "operators/operator.hpp"

namespace mateq {

// GMRES did not reach its tolerance.
class NoConvergence : public Breakdown {
 public:
  using Breakdown::Breakdown;
};

// By GMRES with a two-term preconditioner, for terms with both factors present and Op::none. Its
// solves throw NoConvergence on failure.
template <class T>
std::shared_ptr<const Inverse<T>> gmres_inverse(std::vector<Term<T>> terms, Factoring factoring);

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
