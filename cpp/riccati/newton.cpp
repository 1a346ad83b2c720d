#include "riccati/newton.hpp"

#include "ball/congruence.hpp"
#include "operators/single_inverse.hpp"
#include "solvers/marginal.hpp"
#include "solvers/tuning.hpp"

namespace mateq {
namespace {

// With a semidefinite cost, X is one for its own closed loop, once it is made definite.
template <class T>
Ball<T> lyapunov_function(const RiccatiProblem<T>& problem, const Ball<T>& X, Spectrum side) {
  Matrix<T> floor = Matrix<T>::zeros(X.rows(), X.rows());
  shift_diagonal(floor.view(), max_norm(problem.data().Q.nearest()));
  Ball<T> P(std::move(floor));
  add(P, side == Spectrum::stable ? 1 : -1, X, full_depth(X) - 2);
  return without_radius(std::move(P));
}

}  // namespace

template <class T>
NewtonResult<T> newton(const RiccatiProblem<T>& problem, const Ball<T>& X, Spectrum wanted,
                       Factoring factoring, int& budget, Start start) {
  NewtonResult<T> result;
  const Index order = X.rows();
  std::optional<Iterate<T>> held;
  try {
    const int depth = factoring == Factoring::congruent ? full_depth(X) : usual_depth;
    Iterate<T>& iterate = held.emplace(problem, X, start == Start::single ? 0 : depth);
    double least_step = infinity;
    int setbacks = 0;
    constexpr int most_steps = 120;  // Enough to halve a start that is 2^100 too large.
    for (int count = 0; count < most_steps && setbacks < 4 && budget > 0; ++count) {
      --budget;
      const bool rough = start == Start::single && count == 0;
      if (!rough) iterate.resolve(factoring);
      const TwoTerm<T> omega = iterate.at().derivative.two_term();
      const auto inverse = factoring == Factoring::congruent
                               ? factor_by_congruence(omega, lyapunov_function(problem, X, wanted))
                               : factor(omega, rough ? Factoring::rough : factoring);
      if (spectrum(*inverse, omega.time) != wanted) break;

      // A derivative that has only the digits of single precision needs no better solves.
      std::shared_ptr<const Inverse<T>> solver = inverse;
      if (rough) solver = std::make_shared<SingleInverse<T>>(inverse);
      Witnesses<T> witnesses(omega, wanted, solver, solver);
      std::optional<Settled<T>> settled = settle(iterate, *solver, witnesses);
      result.converged = iterate.last_step().empty() || iterate.relative_step() < 0x1p-40;
      const bool last_chance = order > tuning::widest_solve || start == Start::converged;
      if (!settled && result.converged && last_chance && setbacks > 0) {
        // P may be too ill conditioned to prove definite, and no wider arithmetic will follow.
        witnesses = Witnesses<T>(omega, inverse);
        settled = settle(iterate, *inverse, witnesses);
      }
      if (settled) {
        result.solved = std::make_shared<RiccatiApproximation<T>>(
            problem, iterate, std::move(*settled), factored_with<T>(inverse, factoring, witnesses));
        if (result.solved->tight()) return result;
      }
      // From so far off, doubling in double precision is quicker than Newton's method.
      if (rough && iterate.relative_step() > 1e-3) break;
      result.rescaling = witnesses.rescaling();
      const double step = max_norm(iterate.last_step());
      if (result.converged || !(step < least_step)) ++setbacks;
      least_step = std::min(least_step, step);
      // The closed loop may be known too roughly for the witnesses.
      if (result.converged) iterate.evaluate(iterate.depth() + 1);
    }
  } catch (const Breakdown&) {
    result.converged = false;
  }
  result.X = result.converged ? held->X() : X;
  return result;
}

template <class T>
RiccatiResult<T> marginal_newton(const RiccatiProblem<T>& problem, Ball<T> X, Spectrum wanted) {
  const Index order = X.rows();
  std::optional<Marginal<T>> found = newton_to_cluster<T>(problem, std::move(X), wanted);
  if (!found) return nullptr;
  if (found->isolated && order <= tuning::widest_solve) {
    int budget = 8;
    auto solved =
        newton(problem, found->iterate.X(), wanted, Factoring::wide, budget, Start::converged)
            .solved;
    if (solved) return solved;
  }
  const Factoring factoring = order <= tuning::widest_marginal ? Factoring::wide : Factoring::schur;
  return std::make_shared<RiccatiApproximation<T>>(problem, found->iterate,
                                                   Settled<T>{std::move(found->enclosure)},
                                                   Factored<T>{nullptr, factoring});
}

#define MATEQ_NEWTON_INSTANCES(T)                                                                \
  template RiccatiResult<T> marginal_newton(const RiccatiProblem<T>&, Ball<T>, Spectrum);        \
  template NewtonResult<T> newton(const RiccatiProblem<T>&, const Ball<T>&, Spectrum, Factoring, \
                                  int&, Start);
MATEQ_FOR_DOUBLES(MATEQ_NEWTON_INSTANCES)

}  // namespace mateq
