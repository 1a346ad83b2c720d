#include "solvers/refinement.hpp"

#include "linalg/checkpoint.hpp"

namespace mateq {
namespace {

// The steps of depth that should bring `noise` below `wanted`.
int depth_to_gain(double noise, double wanted, double bits = bits_per_depth) {
  if (noise <= wanted) return 0;
  if (!(wanted > 0)) return 1;
  return static_cast<int>((exponent_of(noise) - exponent_of(wanted)) / bits) + 1;
}

}  // namespace

template <class T>
int depth_for(const TwoTerm<T>& omega, const Matrix<T>& X, double allowed) {
  const double plain = 2 * unit_roundoff * static_cast<double>(omega.order()) * omega.norm_bound() *
                       frobenius_norm(X);
  // A slice has 26 bits in the norm of a line, and what it leaves is spread over the whole line.
  const double bits = 26.5 - std::log2(static_cast<double>(omega.order())) / 2;
  return depth_to_gain(plain, allowed / 4, omega.order() < 32 ? bits_per_depth : bits);
}

template <class T>
double Iterate<T>::relative_step() const {
  if (last_step_.empty()) return infinity;
  const double step = max_norm(last_step_);
  return step == 0 ? 0 : step / max_norm(X().nearest());
}

template <class T>
void Iterate<T>::correct(const Inverse<T>& inverse, int to_depth, double tolerable) {
  checkpoint("refining", X().rows());
  last_step_ = {};
  const Symmetry symmetry = this->problem().symmetry();
  Ball<T> step = negated(inverse.solve(at().residual, Op::none, symmetry));
  const bool deeper = to_depth > depth();
  // After a step this large there will be another, and a second word would hold no right digit.
  if (deeper && X().words.size() == 1 && step.words.size() == 1 &&
      max_norm(step.nearest()) > 0x1p-26 * max_norm(X().nearest())) {
    Matrix<T> next = X().nearest();
    add(next.view(), 1, step.nearest());
    // A hard equation, which is deep already, may need every bit to keep its closed loop stable.
    if (depth() == 0) round_to_two_slices(next, symmetry);
    this->jump(Ball<T>(std::move(next)), to_depth);
  } else {
    const double allowed = std::max(tolerable, 2 * this->residual_noise());
    const bool updated = this->advance(step, to_depth, [&](const auto& own) {
      return deeper ? std::nullopt : update_depth(own, allowed);
    });
    if (updated && this->residual_noise() > allowed) this->evaluate(to_depth);
  }
  last_step_ = std::move(step.words.front());
}

// A step that is smaller than X by some depths needs that many fewer.
template <class T>
std::optional<int> Iterate<T>::update_depth(const Ball<T>& step, double allowed) const {
  const double size = frobenius_norm(X().nearest());
  const double change = frobenius_norm(step.nearest());
  if (change == 0 || change >= size || size == infinity) return std::nullopt;
  const double noise = this->residual_noise();
  const int slack =
      noise > 0 ? std::min(exponent_of(allowed) - exponent_of(noise), bits_per_depth) : 0;
  const int smaller = exponent_of(size) - exponent_of(change);
  int spared = (smaller + slack - 2) / bits_per_depth;
  if (at().derivative.is_two_term()) {
    // The noise of X may come from quadratic terms, which shrink twice as fast. The rest is that of
    // Omega(step). In discrete time its forecast is high, by up to the order.
    const TwoTerm<T>& omega = at().derivative.two_term();
    const int linear = depth() - depth_for(omega, step.nearest(), allowed);
    const int direct = std::min(linear, (2 * smaller + slack - 2) / bits_per_depth);
    const bool sharp = omega.time == Time::continuous && direct > 0;
    spared = sharp ? direct : std::max(spared, direct);
  }
  spared = std::min(spared, depth());
  return spared > 0 ? std::optional(depth() - spared) : std::nullopt;
}

template <class T>
void Iterate<T>::resolve(Factoring factoring) {
  const double accuracy = factoring == Factoring::wide ? precision<WideComplex> : unit_roundoff;
  while (can_deepen()) {
    const Pencil<T>& loop = *at().derivative.two_term().left;
    const bool discrete = at().derivative.two_term().time == Time::discrete;
    const double loop_size = std::max(frobenius_norm(loop.A.nearest()), discrete ? 1.0 : 0.0);
    const double e = factor_norm(loop.E);
    const double operator_size = discrete ? loop_size * loop_size + e * e : 2 * loop_size * e;
    const double residual_size = std::max(0x1p-10 * this->residual_size(),
                                          accuracy * operator_size * frobenius_norm(X().nearest()));
    const int more = std::max(depth_to_gain(loop.A.uncertainty(), accuracy * loop_size),
                              depth_to_gain(this->residual_noise(), residual_size));
    if (more == 0) return;
    this->evaluate(depth() + more);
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
    const double next_noise = std::max(wanted / 2 / inverse.noise_gain(),
                                       size > noise ? size * inverse.tolerance() / 64 : 0);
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

#define MATEQ_REFINEMENT_INSTANCES(T)                                   \
  template int depth_for(const TwoTerm<T>&, const Matrix<T>&, double);  \
  template class Iterate<T>;                                            \
  template bool refine(Iterate<T>&, const Inverse<T>&, const Goal<T>&); \
  template Matrix<T> accurate_residual(const Problem<T>&, ConstView<T>);
MATEQ_FOR_DOUBLES(MATEQ_REFINEMENT_INSTANCES)

}  // namespace mateq
