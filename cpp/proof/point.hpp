// An X and the equation at it. Every move keeps the two together, so that a check can rely on the
// residual whatever chose the moves.
#pragma once

#include <optional>

#include "ball/congruence.hpp"
#include "linalg/checkpoint.hpp"
#include "proof/problem.hpp"

namespace mateq {

template <class T>
int depth_limit(const Ball<T>& X) {
  const Index order = std::max(X.rows(), X.cols());
  return X.words.size() > 2 ? deepest_with_basis(order) : deepest(order);
}

// Goes deeper than `depth` if F cannot be evaluated there.
template <class T>
Evaluation<T> evaluate_from(const Problem<T>& problem, const Ball<T>& X, Symmetry symmetry,
                            int& depth) {
  for (;; depth = std::min(2 * depth + 1, depth_limit(X))) {
    try {
      return problem.evaluate(X, symmetry, depth);
    } catch (const Breakdown&) {
      if (depth >= depth_limit(X)) throw;
    }
  }
}

// A move that throws Breakdown leaves the residual bound infinite.
template <class T>
class Point {
 public:
  Point(const Problem<T>& problem, Ball<T> X, int depth)
      : problem_(&problem), serial_(problem.serial()) {
    jump(std::move(X), depth);
  }

  [[nodiscard]] const Problem<T>& problem() const { return *problem_; }
  [[nodiscard]] bool is_of(const Problem<T>& problem) const { return serial_ == problem.serial(); }
  [[nodiscard]] const Ball<T>& X() const { return X_; }
  [[nodiscard]] const Evaluation<T>& at() const { return at_; }
  [[nodiscard]] int depth() const { return depth_; }

  // The Frobenius norms of the centre of the residual and of its radius, and a bound on their sum.
  [[nodiscard]] double residual_size() const { return size_; }
  [[nodiscard]] double residual_noise() const { return noise_; }
  [[nodiscard]] double residual_bound() const { return rounded_up(size_) + noise_; }

  // The greatest depth. It follows from the words that X had at its last jump.
  [[nodiscard]] int limit() const { return limit_; }

  // To the centre of any X; in a Hermitian problem, of what its upper triangle stands for.
  void jump(Ball<T> X, int depth) {
    size_ = infinity;
    if (!problem_->linear() && at_.derivative.is_two_term()) at_ = {};  // Frees a closed loop.
    X_ = admitted(std::move(X));
    limit_ = depth_limit(X_);
    evaluate(depth);
  }

  // X += step, summed to `depth`. The residual is then updated, if `update_depth(step)` gives a
  // depth and the equation can, and the result says so. Otherwise it is formed anew at `depth`.
  template <class Choice>
  bool advance(Ball<T>& given, int depth, Choice update_depth) {
    Ball<T> step = admitted(std::move(given));
    const bool known = std::exchange(size_, infinity) < infinity;
    if (X_.words.size() == 1 && step.words.size() == 1 && depth > 0) {
      X_ = exact_sum(std::move(X_.words.front()), step.nearest());
    } else {
      // What the sum loses goes into the radius of the step, which then holds the step really
      // taken.
      add(X_, 1, step, std::min(depth, limit_));
      step.radius = std::exchange(X_.radius, {});
    }
    const std::optional<int> lesser = known ? update_depth(std::as_const(step)) : std::nullopt;
    const bool updated = lesser && update(step, *lesser);
    step.radius = {};
    given = std::move(step);
    if (!updated) evaluate(depth);
    return updated;
  }

  void evaluate(int depth) {
    size_ = infinity;
    if (max_norm(X_.nearest()) == infinity) throw Breakdown("the iterate has overflowed");
    depth_ = std::min(depth, limit_);
    checkpoint("residual", X_.rows());
    // A constant Omega stays the ball that a check may have seen.
    const bool constant = problem_->linear() && !at_.residual.absent();
    Derivative<T> omega = constant ? at_.derivative : Derivative<T>();
    at_.residual = at_.quadratic = {};
    at_ = evaluate_from(*problem_, X_, problem_->symmetry(), depth_);
    if (constant) at_.derivative = std::move(omega);
    if (!measure()) throw Breakdown("the residual has overflowed");
  }

 private:
  // The arithmetic takes words that are in order, and Hermitian ones where it is promised those.
  [[nodiscard]] Ball<T> admitted(Ball<T> X) const {
    const Units& units = problem_->units();
    const bool fits = units.unknown.rows.empty() || (X.rows() == std::ssize(units.unknown.rows) &&
                                                     X.cols() == std::ssize(units.unknown.cols));
    if (!fits) throw std::logic_error("X does not fit its equation");
    X.radius = {};
    if (problem_->symmetry() == Symmetry::hermitian) mirror_upper(X);
    return in_order(std::move(X));
  }

  bool update(const Ball<T>& step, int depth) {
    shorten(at_.residual, depth);  // It is no larger than what the update adds to it.
    try {
      return problem_->update(at_, step, depth) && measure();
    } catch (const Breakdown&) {
      return false;  // It may be for want of depth.
    }
  }

  bool measure() {
    size_ = frobenius_norm(at_.residual.nearest());
    noise_ = at_.residual.uncertainty();
    return residual_bound() < infinity;
  }

  const Problem<T>* problem_;
  std::uint64_t serial_;
  Ball<T> X_;
  int limit_ = 0;
  Evaluation<T> at_;
  int depth_ = 0;
  double size_ = infinity;
  double noise_ = 0;
};

}  // namespace mateq
