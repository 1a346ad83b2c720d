// Iterative refinement: residuals in as much precision as they need, corrections from one fixed
// factorization, and an X that grows more words than a double holds.
#pragma once

#include <functional>

#include "operators/inverse.hpp"
#include "solvers/problem.hpp"

namespace mateq {

// What all but small or trivial equations need in the end, so that starting lower saves nothing.
inline constexpr int usual_depth = 2;

// An approximate solution and the equation at it.
template <class T>
class Iterate {
 public:
  // Goes deeper than `depth` if F cannot be evaluated there.
  Iterate(const Problem<T>& problem, Ball<T> X, int depth);

  [[nodiscard]] const Problem<T>& problem() const { return *problem_; }
  [[nodiscard]] const Ball<T>& X() const { return X_; }
  [[nodiscard]] const Evaluation<T>& at() const { return at_; }
  [[nodiscard]] int depth() const { return depth_; }
  [[nodiscard]] bool can_deepen() const;

  // The Frobenius norms of the centre of the residual and of its radius, and a bound on their sum.
  [[nodiscard]] double residual_size() const { return size_; }
  [[nodiscard]] double residual_noise() const { return noise_; }
  [[nodiscard]] double residual_bound() const { return round_up * size_ + noise_; }

  // The last correction; empty before the first.
  [[nodiscard]] const Matrix<T>& last_step() const { return last_step_; }

  // Its largest entry, relative to that of X; infinite before the first.
  [[nodiscard]] double relative_step() const;

  // X -= Omega^-1 F(X), and the equation at that X to this depth. Where that is cheaper the
  // residual is only updated, as long as its noise stays as it was, or within `tolerable`.
  void correct(const Inverse<T>& inverse, int depth, double tolerable = 0);

  void evaluate(int depth);

  // Frees the residual, of which only the norms remain, once no step will follow.
  void drop_residual() { at_.residual = {}; }

  // Goes deep enough for a Riccati equation's Newton step to mean something, before any norm of
  // Omega^-1 is known.
  void resolve(Factoring factoring);

 private:
  void take(Ball<T>& step, int depth);
  bool update(const Ball<T>& step, int depth, double tolerable);
  void measure();

  const Problem<T>* problem_;
  Ball<T> X_;
  Evaluation<T> at_;
  Matrix<T> last_step_;
  int depth_ = 0;
  double size_ = 0;
  double noise_ = 0;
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
