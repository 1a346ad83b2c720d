#include "solvers/formula_solver.hpp"

#include "solvers/marginal.hpp"
#include "solvers/proving.hpp"
#include "solvers/tuning.hpp"

namespace mateq {
namespace {

template <class T>
Ball<T> starting_ball(const Problem<T>& problem, ConstView<T> start) {
  Matrix<T> X = scaled(start, problem.units().unknown.inverse());
  if (problem.symmetry() == Symmetry::hermitian) symmetrize(X.view());
  return Ball<T>(std::move(X));
}

// X - t step for the largest t among 1, 1/2, ... that lowers the residual enough (Armijo's rule).
template <class T>
std::optional<Iterate<T>> search_line(const Iterate<T>& from, const Matrix<T>& step, bool trusted) {
  constexpr int most_halvings = 30;
  for (int halvings = 0; halvings < most_halvings; ++halvings) {
    const double t = power_of_two(-halvings);
    Matrix<T> X = from.X().nearest();
    add(X.view(), -t, step);
    try {
      Iterate<T> next(from.problem(), Ball<T>(std::move(X)), from.depth());
      if (trusted || next.residual_size() <= (1 - 1e-4 * t) * from.residual_size()) return next;
    } catch (const Breakdown&) {
      continue;  // The equation is not defined there.
    }
  }
  return std::nullopt;
}

template <class T>
Matrix<T> rough_step(const Iterate<T>& iterate, const Inverse<T>& inverse) {
  const auto loose = inverse.loosened();
  const Inverse<T>& chosen = loose ? *loose : inverse;
  return chosen.solve(iterate.at().residual, Op::none, iterate.problem().symmetry()).nearest();
}

template <class T>
bool at_rounding_level(const Iterate<T>& iterate) {
  return iterate.residual_size() <= 1e3 * unit_roundoff * iterate.at().magnitude;
}

// Goes on with an old derivative for as long as that gains fast, since at a large order a step
// costs a fraction of a factorization. Returns whether half the digits have settled.
template <class T>
bool coast(Iterate<T>& iterate, const Inverse<T>& inverse) {
  while (!at_rounding_level(iterate)) {
    const Matrix<T> step = rough_step(iterate, inverse);
    std::optional<Iterate<T>> next = search_line(iterate, step, true);
    if (!next || !(next->residual_size() < iterate.residual_size() / 4)) return false;
    iterate = std::move(*next);
    if (max_norm(step) < 1e-8 * max_norm(iterate.X().nearest())) break;
  }
  return true;
}

// Takes damped steps until they are small enough for refinement. Returns false where it is stuck.
template <class T>
bool approach(Iterate<T>& iterate, Factoring factoring) {
  constexpr int most_steps = 80;
  constexpr int most_crawling = 8;
  constexpr double near = 1e-3;  // A full step is right here, whatever the residual does.
  constexpr double arrived = 1e-4;
  int crawling = 0;
  for (int count = 0; count < most_steps && crawling < most_crawling; ++count) {
    if (at_rounding_level(iterate)) return true;
    const double before = iterate.residual_size();
    const auto inverse = factor(iterate.at().derivative, factoring);
    const Matrix<T> step = rough_step(iterate, *inverse);
    const double size = max_norm(step) / max_norm(iterate.X().nearest());
    std::optional<Iterate<T>> next = search_line(iterate, step, size < near);
    if (!next) return false;
    iterate = std::move(*next);
    if ((step.rows() >= tuning::least_coasting && coast(iterate, *inverse)) || size < arrived)
      return true;
    crawling = iterate.residual_size() < 0.98 * before ? 0 : crawling + 1;
  }
  return false;
}

// Refinement, with a new derivative whenever the old one is too far off.
template <class T>
std::shared_ptr<Approximation<T>> finish(Iterate<T>& iterate, Factoring factoring) {
  constexpr int most_steps = 60;
  std::shared_ptr<Approximation<T>> solved;
  double least_step = infinity;
  int setbacks = 0;
  iterate.evaluate(std::max(iterate.depth(), factoring == Factoring::wide ? 4 : 1));
  for (int count = 0; count < most_steps && setbacks < 3; ++count) {
    const Derivative<T> omega = iterate.at().derivative;
    const auto inverse = factor(omega, factoring);
    Witnesses<T> witnesses(omega, inverse);
    if (std::optional<Settled<T>> settled = settle(iterate, *inverse, witnesses)) {
      Factored<T> factored = factored_with(inverse, factoring, witnesses);
      prove(*settled, iterate, factored);
      solved =
          std::make_shared<Approximation<T>>(iterate, std::move(*settled), std::move(factored));
      if (solved->tight()) break;
    }
    const double step = max_norm(iterate.last_step());
    const bool converged = iterate.problem().linear() || iterate.last_step().empty() ||
                           iterate.relative_step() < 0x1p-40;
    if (converged || !(step < least_step)) ++setbacks;
    least_step = std::min(least_step, step);
    // The derivative may be known too roughly for the witnesses.
    if (converged) iterate.evaluate(std::max(iterate.depth(), 2) + 1);
  }
  return solved;
}

// One of a cluster of solutions stands alone only if it is shown to be that of its side.
template <class T>
std::shared_ptr<Approximation<T>> proven_solution(Iterate<T> iterate) {
  if (iterate.problem().branch() == Spectrum::mixed ||
      iterate.at().derivative.order() > tuning::widest_newton) {
    return nullptr;
  }
  try {
    const auto solved = finish(iterate, Factoring::wide);
    return solved && solved->enclosure().proven() ? solved : nullptr;
  } catch (const Breakdown&) {
    return nullptr;
  }
}

}  // namespace

template <class T>
std::shared_ptr<Approximation<T>> solve(const Formula<T>& formula, ConstView<T> start,
                                        Symmetry symmetry) {
  const FormulaProblem<T> problem(formula, symmetry);
  std::shared_ptr<Approximation<T>> best;
  bool iteration_failed = false;
  for (const Factoring factoring : {Factoring::schur, Factoring::qz, Factoring::wide}) {
    if (factoring == Factoring::wide &&
        std::max(start.rows(), start.cols()) > tuning::widest_newton)
      break;
    try {
      Iterate<T> iterate(problem, starting_ball(problem, start),
                         factoring == Factoring::wide ? 4 : 0);
      if (!problem.linear() && !approach(iterate, factoring)) continue;

      std::shared_ptr<Approximation<T>> solved = finish(iterate, factoring);
      iteration_failed = false;
      if (!solved) continue;

      if (solved->tight()) return solved;
      best = std::move(solved);
    } catch (const NoConvergence&) {
      iteration_failed = true;
    } catch (const Breakdown&) {
      continue;
    }
  }
  if (!best && iteration_failed) throw NoConvergence("GMRES did not converge");
  return best;
}

template <class T>
std::shared_ptr<Approximation<T>> solve_critical(const Formula<T>& formula, ConstView<T> start,
                                                 Symmetry symmetry, double width) {
  const FormulaProblem<T> problem(formula, symmetry);
  std::shared_ptr<Approximation<T>> best;
  // Too near the solution the steps show no rate, so the other starts are off it.
  for (const double nudge : {1.0, 1 + 0x1p-20, 1 + 0x1p-10}) {
    Ball<T> X = starting_ball(problem, start);
    scale(X.words.front().view(), nudge);
    auto found = newton_to_cluster<T>(problem, std::move(X), problem.branch(), width);
    if (!found) continue;
    if (auto solved = found->isolated ? proven_solution(found->iterate) : nullptr) return solved;
    auto solved = std::make_shared<Approximation<T>>(
        found->iterate, Settled<T>{std::move(found->enclosure)}, Factored<T>{});
    if (!best || solved->error() < best->error()) best = std::move(solved);
    if (found->limited || best->error() < 0x1p-22) break;
  }
  return best;
}

template <class T>
std::shared_ptr<Approximation<T>> linearize(const Formula<T>& formula, ConstView<T> X) {
  const FormulaProblem<T> problem(formula, Symmetry::general);
  return std::make_shared<Approximation<T>>(Iterate<T>(problem, starting_ball(problem, X), 1));
}

template <class T>
Matrix<T> residual(const Formula<T>& formula, ConstView<T> X) {
  return accurate_residual(FormulaProblem<T>(formula, Symmetry::general), X);
}

#define MATEQ_FORMULA_SOLVER_INSTANCES(T)                                                      \
  template std::shared_ptr<Approximation<T>> solve(const Formula<T>&, ConstView<T>, Symmetry); \
  template std::shared_ptr<Approximation<T>> solve_critical(const Formula<T>&, ConstView<T>,   \
                                                            Symmetry, double);                 \
  template std::shared_ptr<Approximation<T>> linearize(const Formula<T>&, ConstView<T>);       \
  template Matrix<T> residual(const Formula<T>&, ConstView<T>);
MATEQ_FOR_DOUBLES(MATEQ_FORMULA_SOLVER_INSTANCES)

}  // namespace mateq
