#include "proof/riccati_problem.hpp"

#include <optional>

#include "ball/gram.hpp"

namespace mateq {
namespace {

template <class T>
Ball<T> scaled_ball(ConstView<T> M, const Scaling& scaling, Symmetry symmetry = Symmetry::general) {
  if (M.empty()) return {};
  Matrix<T> copy(M);
  return scaled(
      symmetry == Symmetry::hermitian ? hermitian_part(std::move(copy)) : Ball<T>(std::move(copy)),
      scaling);
}

// The adjoint of the closed loop, which `at` gives up. It is copied only if another holds it too.
template <class T>
Ball<T> take_loop(Evaluation<T>& at) {
  const auto pencil = std::const_pointer_cast<Pencil<T>>(at.derivative.two_term().left);
  at.derivative = {};
  if (pencil.use_count() > 1) return pencil->A;
  return std::move(pencil->A);
}

}  // namespace

template <class T>
RiccatiProblem<T>::RiccatiProblem(const RiccatiEquation<T>& equation, const RiccatiUnits& units,
                                  Spectrum branch, Symmetry symmetry)
    : Problem<T>({units.X().inverse(), units.Q().inverse(), units.time}, symmetry),
      branch_(branch),
      scaling_(units),
      data_{equation.time,
            scaled_ball(equation.A, units.A()),
            scaled_ball(equation.E, units.E()),
            scaled_ball(equation.B, units.B()),
            equation.root.empty() ? scaled_ball(equation.Q, units.Q(), Symmetry::hermitian)
                                  : scaled_gram(equation.root, units.Q()),
            scaled_ball(equation.R, units.R(), Symmetry::hermitian),
            scaled_ball(equation.S, units.S()),
            scaled_ball(equation.G, units.G(), Symmetry::hermitian)},
      B_norm_(data_.B.absent() ? 0 : data_.B.norm_bound()) {
  if (data_.time == Time::continuous && !data_.R.absent())
    R_solver_ = std::make_unique<const BallSolver<T>>(data_.R);
}

template <class T>
TwoTerm<T> RiccatiProblem<T>::derivative(Ball<T> loop_adjoint) const {
  const auto pencil =
      std::make_shared<Pencil<T>>(Pencil<T>{std::move(loop_adjoint), adjoint(data_.E)});
  return {data_.time, pencil, pencil};
}

template <class T>
Evaluation<T> RiccatiProblem<T>::evaluate(const Ball<T>& X, Symmetry symmetry, int depth) const {
  Evaluation<T> at{data_.Q,
                   derivative(adjoint(data_.A)),
                   {},
                   data_.time == Time::discrete ? data_.R : Ball<T>()};
  if (data_.G.absent()) {
    advance_with_b(at, X, data_.S, symmetry, depth);
  } else if (data_.time == Time::continuous) {
    advance_with_g(at, X, true, symmetry, depth);
  } else if (symmetry == Symmetry::general || !evaluate_around_loop(at, X, depth)) {
    evaluate_discrete_with_g(at, X, symmetry, depth);
  }
  const double omega = finish(at, symmetry);
  at.magnitude = omega * X.norm_bound() + data_.Q.norm_bound();
  return at;
}

// The equation for the step is of the same kind, with the closed loop for A, the residual for Q,
// the weight for R, and no S.
template <class T>
bool RiccatiProblem<T>::update(Evaluation<T>& at, const Ball<T>& step, int depth) const {
  if (this->symmetry() == Symmetry::general) return false;
  if (data_.G.absent()) {
    advance_with_b(at, step, {}, Symmetry::hermitian, depth);
  } else if (data_.time == Time::continuous) {
    advance_with_g(at, step, false, Symmetry::hermitian, depth);
  } else if (!advance_discrete_with_g(at, step, depth)) {
    return false;
  }
  finish(at, Symmetry::hermitian);
  return true;
}

template <class T>
double RiccatiProblem<T>::finish(Evaluation<T>& at, Symmetry symmetry) const {
  if (symmetry == Symmetry::hermitian) mirror_upper(at.residual);
  const double omega = at.derivative.two_term().norm_bound();
  const double e = factor_norm(data_.E);
  at.stretch = data_.time == Time::continuous ? times_up(e, e) : omega;
  return omega;
}

// From B and R, never from a rounded B R^-1 B^H: that alone can lose the answer.
template <class T>
void RiccatiProblem<T>::advance_with_b(Evaluation<T>& at, const Ball<T>& X, const Ball<T>& S,
                                       Symmetry symmetry, int depth) const {
  const bool discrete = data_.time == Time::discrete;
  const bool first = at.gain.absent();
  const TwoTerm<T>& omega = at.derivative.two_term();
  const Ball<T>& partner = discrete ? omega.left->A : omega.left->E;
  const auto numerator = [&](Ball<T> BX) {
    Ball<T> N =
        partner.absent() ? std::move(BX) : product(BX, Op::none, partner, Op::adjoint, depth);
    if (!S.absent()) add(N, 1, adjoint(S), depth);
    return N;
  };
  // In discrete time its radius passes through three more products, each of which can widen it by
  // the root of the order. A depth more for this narrow product then spares one for all.
  constexpr Index least_deeper_order = 256;
  const bool deeper = discrete && first && X.rows() >= least_deeper_order;
  Ball<T> BX = product(data_.B, Op::adjoint, X, Op::none, depth + (deeper ? 1 : 0));
  std::optional<BallSolver<T>> weight;
  if (discrete) {
    multiply_add(at.weight, 1, BX, data_.B, depth);
    weight.emplace(at.weight);
  }
  const BallSolver<T>& solver = discrete ? *weight : *R_solver_;
  Ball<T> N = numerator(std::move(BX));
  Ball<T> K = solver.solve(N, depth);
  at.curvature = times_up(B_norm_, solver.inverse_norm(), B_norm_);

  if (symmetry == Symmetry::general) {
    N = numerator(product(data_.B, Op::adjoint, X, Op::adjoint, depth));
  }
  at.residual = omega.apply(X, std::move(at.residual), symmetry, depth);
  multiply_add(at.residual, -1, N, Op::adjoint, K, Op::none, depth, symmetry);
  // The closed loop is only ever multiplied by steps, which need a depth less.
  Ball<T> loop = take_loop(at);
  multiply_add(loop, -1, K, Op::adjoint, data_.B, Op::adjoint,
               std::max(depth - 1, std::min(depth, 1)));
  at.derivative = derivative(std::move(loop));
  if (first) {
    at.gain = std::move(K);
  } else {
    add(at.gain, 1, K, depth);
  }
}

// The change of F is the derivative halfway, applied to X. That takes one product for two.
template <class T>
void RiccatiProblem<T>::advance_with_g(Evaluation<T>& at, const Ball<T>& X, bool first,
                                       Symmetry symmetry, int depth) const {
  const auto half_change = [&](Op op) {
    return scaled(product(X, op, data_.G, Op::none, depth), -1);
  };
  const auto halfway = [&](Ball<T> loop, const Ball<T>& half) {
    add(loop, -1, half, depth);
    return std::make_shared<Pencil<T>>(Pencil<T>{std::move(loop), {}});
  };
  const bool hermitian = symmetry == Symmetry::hermitian;
  const auto left =
      hermitian ? nullptr : halfway(at.derivative.two_term().left->A, half_change(Op::none));
  Ball<T> half = half_change(hermitian ? Op::none : Op::adjoint);
  const auto right = halfway(take_loop(at), half);
  if (first) half = {};  // A gives the rest of the way too, and this is the peak of memory.
  const TwoTerm<T> omega{data_.time, hermitian ? right : left, right};
  at.residual = omega.apply(X, std::move(at.residual), symmetry, depth);
  at.curvature = data_.G.norm_bound();
  Ball<T> loop = scaled(std::move(right->A), first ? 1 : 0);
  add(loop, -1, first ? adjoint(data_.A) : std::move(half), depth);
  at.derivative = derivative(std::move(loop));
}

template <class T>
void RiccatiProblem<T>::evaluate_discrete_with_g(Evaluation<T>& at, const Ball<T>& X,
                                                 Symmetry symmetry, int depth) const {
  Ball<T> W(Matrix<T>::identity(X.rows()));
  multiply_add(W, 1, data_.G, X, depth);
  const BallSolver<T> solver(std::move(W));
  const Ball<T> loop = solver.solve(data_.A, depth);
  at.curvature = times_up(data_.G.norm_bound(), solver.inverse_norm());
  add(at.residual, -1, X, depth);
  add_two_sided(at.residual, 1, take_loop(at), X, loop, Op::none, depth, symmetry);
  at.derivative = derivative(adjoint(loop));
}

// Let W = I + G X, and for any L let Y = X L and R = A - L - G Y. The closed loop is L + W^-1 R,
// and since X W^-1 is Hermitian,
//
//   A^H X W^-1 A = A^H Y + (Y + X W^-1 R)^H R.
//
// Where R is tiny, only Y, G Y and A^H Y need any depth.
template <class T>
bool RiccatiProblem<T>::evaluate_around_loop(Evaluation<T>& at, const Ball<T>& X, int depth) const {
  constexpr Index least_worthwhile = 25;
  if (X.rows() < least_worthwhile || depth > 2) return false;
  std::optional<BallSolver<T>> solver;
  try {
    Ball<T> W(Matrix<T>::identity(X.rows()));
    multiply_add(W, 1, data_.G, X, 0);
    solver.emplace(std::move(W));
  } catch (const Breakdown&) {
    return false;
  }
  solver->keep_for_rough_solves();
  Ball<T> loop = solver->rough_solve(data_.A);
  if (!(loop.uncertainty() < 0x1p-18 * loop.norm_bound())) return false;
  at.derivative = {};
  loop = Ball<T>(std::move(loop.words.front()));
  if (depth > 0) round_to_two_slices(loop.words.front(), Symmetry::general);

  Ball<T> Y = product(X, loop, depth);
  Ball<T> R = data_.A;
  add(R, -1, loop, depth);
  multiply_add(R, -1, data_.G, Y, depth);
  shorten(R, 0);
  add(at.residual, -1, X, depth);
  multiply_add(at.residual, 1, data_.A, Op::adjoint, Y, Op::none, depth, Symmetry::hermitian);
  shorten(Y, 0);
  Ball<T> rest(Matrix<T>::zeros(X.rows(), X.rows()));
  if (depth == 0) {
    add_any_multiple(rest, solver->inverse_norm(), R);
  } else {
    rest = solver->rough_solve(R);
  }
  add_any_multiple(Y, X.norm_bound(), rest);
  add(loop, 1, std::exchange(rest, {}), depth);
  multiply_add(at.residual, 1, Y, Op::adjoint, R, Op::none, 0, Symmetry::hermitian);
  Y = R = {};
  at.derivative = derivative(adjoint(std::exchange(loop, {})));
  if (depth > 0) at.quadratic = solver->rough_solve(data_.G);
  at.curvature = depth > 0 ? at.quadratic.norm_bound()
                           : times_up(data_.G.norm_bound(), solver->inverse_norm());
  return true;
}

// With the closed loop L and G' = (I + G X)^-1 G, a step Y divides both by M = I + G' Y, and adds
// (Y L)^H M^-1 L - Y to the residual. Here M is nearly I, and M^-1 L = L - M^-1 G' Y L.
template <class T>
bool RiccatiProblem<T>::advance_discrete_with_g(Evaluation<T>& at, const Ball<T>& step,
                                                int depth) const {
  if (at.quadratic.absent()) return false;
  const double defect = times_up(at.quadratic.norm_bound(), step.norm_bound());
  if (!(defect < 0x1p-26)) return false;
  Ball<T> loop = adjoint(take_loop(at));
  Ball<T> YL = product(step, loop, depth);
  add(loop, -1, near_identity_solve(product(at.quadratic, YL, 0), defect), depth);
  add(at.residual, -1, step, depth);
  multiply_add(at.residual, 1, YL, Op::adjoint, loop, Op::none, depth, Symmetry::hermitian);
  YL = {};
  at.derivative = derivative(adjoint(loop));
  at.quadratic = near_identity_solve(std::move(at.quadratic), defect);
  at.curvature = at.quadratic.norm_bound();
  return true;
}

template <class T>
Matrix<T> RiccatiProblem<T>::gain(const Evaluation<T>& at) const {
  return at.gain.absent() ? Matrix<T>() : scaled(at.gain.nearest(), scaling_.K().inverse());
}

template <class T>
Matrix<T> RiccatiProblem<T>::closed_loop(const Evaluation<T>& at) const {
  Matrix<T> loop = adjoint(at.derivative.two_term().left->A.nearest());
  scale(loop.view(), scaling_.A().inverse());
  return loop;
}

template class RiccatiProblem<double>;
template class RiccatiProblem<Complex>;

}  // namespace mateq
