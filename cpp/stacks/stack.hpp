// Many small equations of one shape, solved in one call and on several threads.
//
// Only the plain members are solved: those with sound data and a proven solution. Each gets the X
// that it would get alone. The others are declined, and the caller finds out why.
#pragma once

#include <vector>

#include "linalg/matrix.hpp"

namespace mateq {

// A view of matrices along any number of axes, in any layout. Without axes it is absent.
template <class T>
struct Stack {
  struct Axis {
    Index size;
    Index stride;  // In bytes, and 0 where one matrix serves many members.
  };

  const std::byte* data = nullptr;
  std::vector<Axis> axes;  // The last two are the rows and the columns.

  // A copy. Members are counted with the last of their axes running fastest.
  [[nodiscard]] Matrix<T> member(Index k) const;
};

// As LinearEquation, without E and F. The C of a Lyapunov equation is made Hermitian if it is so up
// to its roundoff.
template <class T>
struct LinearStack {
  Time time;
  Stack<T> A, B, C;
  double roundoff;
};

// As RiccatiEquation, without G. Q and R must be Hermitian up to their roundoffs.
template <class T>
struct RiccatiStack {
  Time time;
  Stack<T> A, E, B, Q, R, S;
  double roundoff_of_q;
  double roundoff_of_r;
};

// The members before `end` were solved, except for those listed.
struct Stretch {
  Index end;
  std::vector<Index> declined;
};

// Column k of X receives the solution of member k, row by row. It stops early once a few members
// are declined, since the first of them may end the whole work with an error.
template <class Equations, class T>
Stretch solve_members(const Equations& equations, Range members, View<T> X, Index threads);

}  // namespace mateq
