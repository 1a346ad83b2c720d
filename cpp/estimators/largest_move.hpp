// How far any entry of X can move, when each entry of several arguments is at most 1 in modulus.
//
// With L = inverse(sum of parts[k](Z[k])), that is the infinity-norm of L, and so the 1-norm of its
// adjoint. One adjoint solve gives the exact figure for one entry of X. The loop of LAPACK's xLACON
// finds the entry: the signs of the gradient move X, and the largest move names the next to try.
// Several groups of parts share the loop, since each adjoint solve serves them all.
#pragma once

#include "operators/operator.hpp"

namespace mateq {

template <class T>
struct LargestMove {
  double value = -1;
  Index row = 0;
  Index col = 0;
  std::vector<Matrix<T>> gradients;  // One for each part. Their moduli add up to the value.
};

template <class T>
using Group = std::vector<Operator<T>>;

// Estimates from below. Each step tries the `breadth` most promising entries, at first those of X.
// A breadth of 0 tries all of them, which is exact.
template <class T>
std::vector<LargestMove<T>> largest_moves(const Operator<T>& inverse,
                                          const std::vector<Group<T>>& groups, ConstView<T> X,
                                          Index breadth);

}  // namespace mateq
