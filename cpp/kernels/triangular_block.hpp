// A block of a triangular equation, as the recursion passes it down. Private to triangular.cpp.
#pragma once

#include <array>

#include "linalg/entrywise.hpp"

namespace mateq::triangular {

inline constexpr Index leaf_order = 16;

// sign (L X + V) R^H, where an empty L or R is the identity.
//
// V holds the part of the product with L that comes from rows of X outside the block. A solve
// overwrites it with the whole product L X + V, which the columns to the left need next. Passing it
// down and up saves every product with a triangular factor. Only a term with both factors has one.
template <class T>
struct Term {
  double sign = 1;
  ConstView<T> L;
  ConstView<T> R;
  View<T> V;
};

// The two terms sum to C, which X overwrites. A and B show where the 2 x 2 blocks are.
template <class T>
struct Block {
  std::array<Term<T>, 2> terms;
  ConstView<T> A;
  ConstView<T> B;
  View<T> C;

  Block operator()(Range rows, Range cols) const {
    Block part{terms, A(rows, rows), B(cols, cols), C(rows, cols)};
    for (Term<T>& term : part.terms) {
      term = {term.sign, term.L(rows, rows), term.R(cols, cols), term.V(rows, cols)};
    }
    return part;
  }
};

// Whether indices k - 1 and k lie in one 2 x 2 block.
template <class T>
bool joined(ConstView<T> A, Index k) {
  if constexpr (is_complex<T>) {
    return false;
  } else {
    return k > 0 && A(k, k - 1) != 0;
  }
}

}  // namespace mateq::triangular
