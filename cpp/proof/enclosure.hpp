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

#include "proof/inverse_bound.hpp"

namespace mateq {

// The largest residual norm for which the second-order term is under control.
template <class T>
double quadratic_range(const Evaluation<T>& at, const InverseSize& bound) {
  if (at.curvature == 0) return infinity;
  const double p = std::max(bound.norm * at.stretch, 1.0);
  return std::min(1 / (16 * round_up * p * bound.norm * at.curvature), at.reach / (4 * bound.norm));
}

// An X in scaled units, and how far from it the solution is.
template <class T>
class Enclosure {
 public:
  // That nothing is known.
  explicit Enclosure(const Point<T>& point)
      : X_(point.X()), unknown_(point.problem().units().unknown) {}

  // Nothing, if the residual is too large for the second-order term.
  static std::optional<Enclosure> checked(const Point<T>& point, const InverseBound<T>& bound);

  // A relative error in the user's units that a search infers from its steps, and nothing checks.
  static Enclosure inferred(const Point<T>& point, double relative_error);

  [[nodiscard]] const Ball<T>& X() const { return X_; }
  [[nodiscard]] double radius(Index i, Index j) const { return rows_[i] * cols_[j]; }
  [[nodiscard]] Basis basis() const { return basis_; }

  // Whether the radius holds outright; whether the spectrum is shown to be on one side.
  [[nodiscard]] bool proven() const { return basis_ == Basis::stability; }
  [[nodiscard]] bool one_sided() const { return basis_ == Basis::stability; }

  // An upper bound on max |Y - X*| / max |Y|, in the user's units.
  [[nodiscard]] double relative_error(ConstView<T> Y) const;

 private:
  Ball<T> X_;
  Scaling unknown_;
  std::vector<double> rows_;
  std::vector<double> cols_;
  Basis basis_ = Basis::none;
};

}  // namespace mateq
