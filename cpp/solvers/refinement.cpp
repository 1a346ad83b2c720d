#include "solvers/refinement.hpp"

#include "linalg/checkpoint.hpp"

namespace mateq {
namespace {

// The steps of depth that should bring `noise` below `wanted`.
int depth_to_gain(double noise, double wanted) {
  if (noise <= wanted) return 0;
  if (!(wanted > 0)) return 1;
  return (exponent_of(noise) - exponent_of(wanted)) / bits_per_depth + 1;
}

template <class T>
int depth_limit(const Ball<T>& X) {
  return deepest(std::max(X.rows(), X.cols()));
}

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

}  // namespace

template <class T>
Iterate<T>::Iterate(const Problem<T>& problem, Ball<T> X, int depth)
    : problem_(&problem), X_(std::move(X)) {
  X_.radius = {};
  evaluate(depth);
}

template <class T>
bool Iterate<T>::can_deepen() const {
  return depth_ < depth_limit(X_);
}

template <class T>
double Iterate<T>::relative_step() const {
  if (last_step_.empty()) return infinity;
  const double step = max_norm(last_step_);
  return step == 0 ? 0 : step / max_norm(X_.nearest());
}

template <class T>
void Iterate<T>::correct(const Inverse<T>& inverse, int depth, double tolerable) {
  checkpoint("refining", X_.rows());
  last_step_ = {};
  Ball<T> step = inverse.solve(at_.residual, Op::none, problem_->symmetry());
  for (Matrix<T>& word : step.words) scale(word.view(), -1);
  take(step, depth);
  const bool updated = update(step, depth, tolerable);
  last_step_ = std::move(step.words.front());
  step = {};
  if (!updated) evaluate(depth);
}

// What the sum loses makes the step that X really takes differ from the one that was meant. It goes
// into the radius of the step.
template <class T>
void Iterate<T>::take(Ball<T>& step, int depth) {
  const bool short_words = X_.words.size() == 1 && step.words.size() == 1;
  // After a step this large there will be another, and a second word would hold no right digit.
  const bool early = depth > depth_ && max_norm(step.nearest()) > 0x1p-26 * max_norm(X_.nearest());
  if (short_words && depth > 0 && !early) {
    X_ = exact_sum(std::move(X_.words.front()), step.nearest());
    return;
  }
  add(X_, 1, step, short_words ? 0 : std::min(depth, depth_limit(X_)));
  step.radius = std::exchange(X_.radius, {});
  // The residual of an early X is formed anew, so this need not be counted in the step. A hard
  // equation, which is deep already, may need every bit to keep its closed loop stable.
  if (short_words && early && depth_ == 0) {
    round_to_two_slices(X_.words.front(), problem_->symmetry());
  }
}

// A step that is smaller than X by some depths needs that many fewer.
template <class T>
bool Iterate<T>::update(const Ball<T>& step, int depth, double tolerable) {
  const double size = frobenius_norm(X_.nearest());
  const double change = frobenius_norm(step.nearest());
  if (depth > depth_ || change == 0 || change >= size || size == infinity) return false;
  const double allowed = std::max(tolerable, 2 * noise_);
  const int slack =
      noise_ > 0 ? std::min(exponent_of(allowed) - exponent_of(noise_), bits_per_depth) : 0;
  const int smaller = exponent_of(size) - exponent_of(change);
  int spared = (smaller + slack - 2) / bits_per_depth;
  if (at_.derivative.has_pencils()) {
    // The noise of X may come from quadratic terms, which shrink twice as fast. The rest is that of
    // Omega(step), and at depth 0 about this.
    const double plain = 2 * unit_roundoff * static_cast<double>(at_.derivative.order()) *
                         at_.derivative.pencils().norm_bound() * change;
    spared = std::max(spared, std::min(depth_ - depth_to_gain(plain, allowed / 4),
                                       (2 * smaller + slack - 2) / bits_per_depth));
  }
  spared = std::min(spared, depth_);
  if (spared <= 0) return false;
  try {
    if (!problem_->update(at_, step, depth_ - spared)) return false;
    measure();
  } catch (const Breakdown&) {
    return false;  // It may be for want of depth.
  }
  return noise_ <= allowed;
}

template <class T>
void Iterate<T>::measure() {
  size_ = frobenius_norm(at_.residual.nearest());
  noise_ = at_.residual.uncertainty();
  if (residual_bound() == infinity) throw Breakdown("the residual has overflowed");
}

template <class T>
void Iterate<T>::evaluate(int depth) {
  if (max_norm(X_.nearest()) == infinity) throw Breakdown("the iterate has overflowed");
  depth_ = std::min(depth, depth_limit(X_));
  checkpoint("residual", X_.rows());
  at_.residual = {};
  at_ = evaluate_from(*problem_, X_, problem_->symmetry(), depth_);
  measure();
}

template <class T>
void Iterate<T>::resolve(Factoring factoring) {
  const double accuracy = factoring == Factoring::wide ? precision<WideComplex> : unit_roundoff;
  while (can_deepen()) {
    const Pencil<T>& loop = *at_.derivative.pencils().left;
    const bool discrete = at_.derivative.pencils().time == Time::discrete;
    const double loop_size = std::max(frobenius_norm(loop.A.nearest()), discrete ? 1.0 : 0.0);
    const double e = factor_norm(loop.E);
    const double operator_size = discrete ? loop_size * loop_size + e * e : 2 * loop_size * e;
    const double residual_size =
        std::max(0x1p-10 * size_, accuracy * operator_size * frobenius_norm(X_.nearest()));
    const int more = std::max(depth_to_gain(loop.A.uncertainty(), accuracy * loop_size),
                              depth_to_gain(noise_, residual_size));
    if (more == 0) return;
    evaluate(depth_ + more);
  }
}

template <class T>
bool refine(Iterate<T>& iterate, const Inverse<T>& inverse, const Goal<T>& goal) {
  constexpr int most_steps = 120;
  constexpr double newton_range = 1e-5;
  double previous_step = infinity;
  double least_size = infinity;
  int stalls = 0;
  bool depth_helps = true;
  for (int count = 0; count < most_steps; ++count) {
    const double wanted = goal(iterate);
    const double size = round_up * iterate.residual_size();
    const double noise = iterate.residual_noise();
    if (size + noise <= wanted) return true;
    if (stalls == 2) return false;

    // An iterative solve gains only so much, and the next residual need not see further.
    const double next_noise =
        std::max(wanted / 2, size > noise ? size * inverse.tolerance() / 64 : 0);
    const int more = depth_helps && iterate.can_deepen() ? depth_to_gain(noise, next_noise) : 0;
    if (size > noise) {
      iterate.correct(inverse, iterate.depth() + more, next_noise);
      if (!iterate.problem().linear() && iterate.relative_step() > newton_range) return false;
      const double step = max_norm(iterate.last_step());
      // Far from normal, either of the two can stand still while the other falls.
      const double now = iterate.residual_size();
      stalls = step < previous_step / 2 || now < least_size / 2 ? 0 : stalls + 1;
      least_size = std::min({least_size, size, now});
      previous_step = step;
    } else if (more > 0) {
      iterate.evaluate(iterate.depth() + more);
      previous_step = least_size = infinity;
    } else {
      return false;
    }
    // Noise that comes from the radius of the data does not yield to depth.
    if (more > 0 && size <= noise) depth_helps = iterate.residual_noise() < noise / 16;
  }
  return false;
}

template <class T>
Matrix<T> accurate_residual(const Problem<T>& problem, ConstView<T> X) {
  const Units& units = problem.units();
  const Symmetry symmetry = is_hermitian(X) ? problem.symmetry() : Symmetry::general;
  const Ball<T> scaled_X = scaled(Ball<T>(Matrix<T>(X)), units.unknown.inverse());
  const Scaling relative = units.residual.shifted(-units.residual.peak());
  for (int depth = 1;;) {
    const Ball<T> R = evaluate_from(problem, scaled_X, symmetry, depth).residual;
    const double size = max_norm(scaled(R.nearest(), relative));
    const double noise = R.radius.empty() ? 0 : max_norm(scaled(R.radius, relative));
    const int more = depth_to_gain(noise, unit_roundoff * size);
    if (more == 0 || depth == depth_limit(scaled_X)) return scaled(R.nearest(), units.residual);
    depth = std::min(depth + more, depth_limit(scaled_X));
  }
}

#define MATEQ_INSTANTIATE(T)                                            \
  template class Iterate<T>;                                            \
  template bool refine(Iterate<T>&, const Inverse<T>&, const Goal<T>&); \
  template Matrix<T> accurate_residual(const Problem<T>&, ConstView<T>);
MATEQ_INSTANTIATE(double)
MATEQ_INSTANTIATE(Complex)
#undef MATEQ_INSTANTIATE

}  // namespace mateq
