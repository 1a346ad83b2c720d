// Iterative refinement: residuals in as much precision as they need, corrections from one fixed
// factorization, and an X that grows more words than a double holds.
#pragma once

#include <functional>

#include "operators/inverse.hpp"
#include "proof/point.hpp"

namespace mateq {

// What all but small or trivial equations need in the end, so that starting lower saves nothing.
inline constexpr int usual_depth = 2;

// The depth at which Omega(X) should have no more noise than `allowed`.
template <class T>
int depth_for(const TwoTerm<T>& omega, const Matrix<T>& X, double allowed);

// A Point that chooses its steps, and the depth that they need.
template <class T>
class Iterate : public Point<T> {
 public:
  using Point<T>::Point, Point<T>::X, Point<T>::at, Point<T>::depth;

  [[nodiscard]] bool can_deepen() const { return depth() < this->limit(); }

  // The last correction; empty before the first.
  [[nodiscard]] const Matrix<T>& last_step() const { return last_step_; }

  // Its largest entry, relative to that of X; infinite before the first.
  [[nodiscard]] double relative_step() const;

  // X -= Omega^-1 F(X), and the equation at that X to this depth. Where that is cheaper the
  // residual is only updated, as long as its noise stays as it was, or within `tolerable`.
  void correct(const Inverse<T>& inverse, int to_depth, double tolerable = 0);

  // Goes deep enough for a Riccati equation's Newton step to mean something, before any norm of
  // Omega^-1 is known.
  void resolve(Factoring factoring);

 private:
  [[nodiscard]] std::optional<int> update_depth(const Ball<T>& step, double allowed) const;

  Matrix<T> last_step_;
};

// The norm of the residual that would be small enough at this iterate.
template <class T>
using Goal = std::function<double(const Iterate<T>&)>;

// Corrects until the residual is surely within the goal, and returns true. Returns false when the
// corrections stop shrinking, or one is so large that a nonlinear equation needs a new derivative.
template <class T>
bool refine(Iterate<T>& iterate, const Inverse<T>& inverse, const Goal<T>& goal);

// F(X) in the user's units, with an error below the last place of its largest entry.
template <class T>
Matrix<T> accurate_residual(const Problem<T>& problem, ConstView<T> X);

}  // namespace mateq
