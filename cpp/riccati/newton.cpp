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

// Whether feedback cancels a good part of A, as where a filter knows some states exactly. Those
// entries of the closed loop are noise, which would lead balancing astray.
template <class T>
bool cancels(const Matrix<T>& A, const Matrix<T>& loop_adjoint) {
  Index entries = 0;
  Index cancelled = 0;
  // Every seventh column tells as much, in a large A.
  for (Index j = 0; j < A.cols(); j += A.cols() < 512 ? 1 : 7) {
    for (Index i = 0; i < A.rows(); ++i) {
      entries += A(i, j) != T{} ? 1 : 0;
      cancelled += abs1(loop_adjoint(j, i)) < 0x1p-14 * abs1(A(i, j)) ? 1 : 0;
    }
  }
  return 64 * cancelled > entries;
}

// A tiny entry of the data can make a row of X tiny with no sign of it in the other rows.
template <class T>
bool has_tiny_entry(const RiccatiData<T>& data) {
  const auto tiny = [](T entry) { return entry != T{} && abs1(entry) < 0x1p-40; };
  return std::ranges::any_of(
      std::array{&data.A, &data.E, &data.B, &data.Q, &data.R, &data.S, &data.G},
      [&](const Ball<T>* M) {
        return !M->absent() && std::ranges::any_of(M->nearest().entries(), tiny);
      });
}

}  // namespace

template <class T>
NewtonResult<T> newton(const RiccatiProblem<T>& problem, Ball<T> X, Spectrum wanted,
                       Factoring factoring, int& budget, Start start) {
  NewtonResult<T> result;
  const Index order = X.rows();
  std::optional<Iterate<T>> held;
  try {
    const int depth = factoring == Factoring::congruent ? full_depth(X) : usual_depth;
    Iterate<T>& iterate = start == Start::single ? held.emplace(problem, std::exchange(X, {}), 0)
                                                 : held.emplace(problem, X, depth);
    const bool has_zeros =
        factoring == Factoring::schur &&
        cancels(problem.data().A.nearest(), iterate.at().derivative.two_term().left->A.nearest()) &&
        !has_tiny_entry(problem.data());
    double least_step = infinity;
    int setbacks = 0;
    constexpr int most_steps = 120;  // Enough to halve a start that is 2^100 too large.
    for (int count = 0; count < most_steps && setbacks < 4 && budget > 0; ++count) {
      --budget;
      const bool rough = start == Start::single && count == 0;
      if (!rough) iterate.resolve(factoring);
      const TwoTerm<T>& omega = iterate.at().derivative.two_term();  // As the iterate moves.
      const bool unbalanced = has_zeros && count == 0;
      const Scaling units = unbalanced ? Scaling{Exponents(order), Exponents(order)} : Scaling{};
      const auto inverse =
          factoring == Factoring::congruent
              ? factor_by_congruence(omega, lyapunov_function(problem, X, wanted))
              : factor_in_units(omega, units, rough ? Factoring::rough : factoring);
      if (spectrum(*inverse, omega.time) != wanted) {
        if (unbalanced) continue;
        break;
      }

      // A derivative that has only the digits of single precision needs no better solves.
      std::shared_ptr<const Inverse<T>> solver = inverse;
      if (rough) solver = std::make_shared<SingleInverse<T>>(inverse);
      Witnesses<T> witnesses(omega, wanted, solver, solver);
      std::optional<Settled<T>> settled =
          settle(iterate, *solver, witnesses, has_zeros ? TinyRows::zero : TinyRows::graded);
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
  result.X = result.converged ? held->X() : std::move(X);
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
  return marginal_result(problem, found->iterate, std::move(found->enclosure));
}

template <class T>
RiccatiResult<T> marginal_result(const RiccatiProblem<T>& problem, const Iterate<T>& iterate,
                                 Enclosure<T> enclosure) {
  const bool small = iterate.X().rows() <= tuning::widest_marginal;
  return std::make_shared<RiccatiApproximation<T>>(
      problem, iterate, Settled<T>{std::move(enclosure)},
      Factored<T>{nullptr, small ? Factoring::wide : Factoring::schur});
}

#define MATEQ_NEWTON_INSTANCES(T)                                                               \
  template RiccatiResult<T> marginal_result(const RiccatiProblem<T>&, const Iterate<T>&,        \
                                            Enclosure<T>);                                      \
  template RiccatiResult<T> marginal_newton(const RiccatiProblem<T>&, Ball<T>, Spectrum);       \
  template NewtonResult<T> newton(const RiccatiProblem<T>&, Ball<T>, Spectrum, Factoring, int&, \
                                  Start);
MATEQ_FOR_DOUBLES(MATEQ_NEWTON_INSTANCES)

}  // namespace mateq
