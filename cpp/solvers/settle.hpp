// Refining until every digit of X is settled, and the checks can say so.
#pragma once

#include "proof/enclosure.hpp"
#include "solvers/witnesses.hpp"

namespace mateq {

// What to expect of the rows of a Hermitian X that are far below the others.
enum class TinyRows : bool { graded, zero };

template <class T>
struct Settled {
  Enclosure<T> enclosure;
  bool tight = false;  // It is far below the last place of the largest entry.
  TinyRows tiny = TinyRows::graded;
};

// The norm of the residual that settles the digits of an X like this one.
template <class T>
double settling_residual(const Problem<T>& problem, const Matrix<T>& X, const InverseSize& size);

// Nothing, if the witnesses fail their check, or the iterate stays too far off.
template <class T>
std::optional<Settled<T>> settle(Iterate<T>& iterate, const Inverse<T>& inverse,
                                 Witnesses<T>& witnesses, TinyRows tiny = TinyRows::graded);

// The same for a linear equation whose witnesses have passed already.
template <class T>
std::optional<Settled<T>> settle(Iterate<T>& iterate, const Inverse<T>& inverse,
                                 const InverseBound<T>& bound);

// The same for an iterate that has settled once, with any means of bounding Omega^-1.
template <class T>
using Bounder = std::function<std::optional<InverseBound<T>>(const Derivative<T>&)>;

template <class T>
std::optional<Settled<T>> settle(Iterate<T>& iterate, const Inverse<T>& inverse,
                                 const Bounder<T>& bounder);

}  // namespace mateq
