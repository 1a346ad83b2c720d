// A bound on the inverse of a TwoTerm with any spectrum, from approximate eigenvectors.
//
// Take any U and V for the left pencil, and U' and V' for the right. With X = V Z V'^H, the map
// from Z to U Omega(X) U'^H is the same TwoTerm in U (A, E) V and U' (B, F) V'. If those are nearly
// diagonal, it multiplies Z(i, j) by some d(i, j), and adds at most s(i, j) max |Z|, which the row
// sums off their diagonals give. If theta = max s / |d| < 1, it is nonsingular. Then so are Omega
// and the four bases, and for Omega(X) = W
//
//   max |Z| <= max (|U W U'^H| / |d|) / (1 - theta).
#pragma once

#include <optional>

#include "proof/inverse_size.hpp"
#include "proof/omega.hpp"

namespace mateq {

// Where paired[k], columns k and k + 1 of V stand for v(k) + i v(k + 1) and v(k) - i v(k + 1), and
// those rows of U for (u(k) - i u(k + 1)) / 2 and its like. So real data need real products only.
template <class T>
struct Eigenbasis {
  Matrix<T> U;
  Matrix<T> V;
  std::vector<bool> paired;

  template <class Visit>
  void for_each_pair(Visit visit) const {
    for (Index k = 0; k + 1 < V.cols(); ++k) {
      if (paired.at(k)) visit(k++);
    }
  }
};

// Row i of every member of a ball is within `rest` of `centre` times row i of I, in the 1-norm.
struct Disc {
  Complex centre;
  double rest = 0;
};

// Those of U M V, where an absent M is the identity.
template <class T>
std::vector<Disc> discs(const Ball<T>& M, const Eigenbasis<T>& basis, int depth);

// Nothing, if theta is not below 1/2.
template <class T>
std::optional<InverseSize> size_by_diagonalization(const TwoTerm<T>& omega,
                                                   const Eigenbasis<T>& left,
                                                   const Eigenbasis<T>& right, int depth);

}  // namespace mateq
