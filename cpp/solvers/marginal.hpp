// Newton's method for a solution at which the derivative is singular, as with a closed loop on the
// stability boundary. Many solutions meet there, or lie close together, and the steps shrink only
// geometrically: by 2^(-1/k) at a k-fold pole. The enclosure is inferred from them, not proven. It
// spans that whole cluster of solutions, since the steps cannot tell which of them is wanted.
#pragma once

#include "solvers/rate.hpp"
#include "solvers/settle.hpp"

namespace mateq {

// Rounding the data alone moves a marginal solution this far, or makes it vanish.
inline constexpr double half_the_digits = 0x1p-26;

template <class T>
bool solves_nearby_data(const Iterate<T>& iterate) {
  return iterate.residual_bound() <= 64 * unit_roundoff * iterate.at().magnitude;
}

template <class T>
Distance distance(const Matrix<T>& step, const Iterate<T>& from) {
  const Scaling& unknown = from.problem().units().unknown;
  const Scaling user = unknown.shifted(-unknown.peak());
  const Matrix<T>& X = from.X().nearest();
  return {max_norm(step) / max_norm(X), max_norm(scaled(step, user)) / max_norm(scaled(X, user))};
}

template <class T>
struct Marginal {
  Iterate<T> iterate;
  Enclosure<T> enclosure;
  bool isolated = false;  // The steps ended as at a simple solution, which a check may enclose.
  bool limited = false;   // They kept their rate to the end, so another start would do no better.
};

// The best iterate that heads for poles on the wanted side or its boundary; with Spectrum::mixed,
// anywhere. There must be evidence of a solution: a residual down to the rounding of the data, or a
// rate that holds far beyond the point where such rounding would end it. `width` is what is
// known besides of the cluster's extent, relative to X, and is added to the error.
template <class T>
std::optional<Marginal<T>> newton_to_cluster(const Problem<T>& problem, Ball<T> X, Spectrum wanted,
                                             double width = 0);

}  // namespace mateq
