// From a small residual to a bound on the error.
//
// Let r bound |F(X)|_F. For a linear equation X* - X = -Omega^-1 F(X), so the InverseBound gives
// |X* - X|(i, j) <= r rows[i] cols[j]. A Riccati equation adds a term of second order. With
//
//   g = norm * curvature,   p = norm * stretch,   stretch = |E|^2, or |Omega| in discrete time,
//
// the condition 16 r max(p, 1) g <= 1 makes Y -> -Omega^-1(F(X) + that term) map the set
// -2 r P <= Y <= 2 r P into itself. So it holds a solution, and P proves its closed loop stable
// too.
#pragma once

#include <optional>

#include "solvers/inverse_bound.hpp"
#include "solvers/refinement.hpp"

namespace mateq {

// The solution is within rows[i] cols[j] of entry (i, j) of the iterate.
struct Enclosure {
  std::vector<double> rows;
  std::vector<double> cols;
  bool proven = false;  // Otherwise it rests on probes, or on the rate of convergence.
  bool tight = false;   // It is far below the last place of the largest entry.
};

// Refines until every digit of X is settled, and encloses the solution. Gives nothing if the
// witnesses fail their check, or the iterate is too far off for the second-order term.
template <class T>
std::optional<Enclosure> enclose(Iterate<T>& iterate, const Inverse<T>& inverse,
                                 Witnesses<T>& witnesses);

// The same for a linear equation whose witnesses have passed already.
template <class T>
std::optional<Enclosure> enclose_linear(Iterate<T>& iterate, const Inverse<T>& inverse,
                                        const InverseBound& verified);

}  // namespace mateq
