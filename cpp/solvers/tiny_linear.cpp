// A short way for the plainest of small equations. It meets the same checks as the long one.
#include "linalg/pattern.hpp"
#include "operators/tiny_inverse.hpp"
#include "solvers/linear.hpp"

namespace mateq {
namespace {

// The P of Omega(P) + I = 0 is positive definite for a stable pencil, and negative definite for an
// antistable one.
struct TinyWitness {
  Ball<double> P;  // With the sign that makes it positive.
  Spectrum side = Spectrum::mixed;

  TinyWitness(const TinyInverse& inverse, Index order)
      : P(inverse.solve(Ball<double>(Matrix<double>::identity(order)), Op::none,
                        Symmetry::hermitian)) {
    const bool stable = P.nearest()(0, 0) < 0;
    if (stable) P = negated(std::move(P));
    if (cholesky_succeeds(P.nearest())) side = stable ? Spectrum::stable : Spectrum::antistable;
  }
};

std::shared_ptr<Approximation<double>> certified(const LinearProblem<double>& problem,
                                                 const TinyInverse& inverse, TinyWitness& left,
                                                 TinyWitness& right) {
  const auto bound = StabilityCertificate<double>(left.side).verify(
      problem.omega(), [&](const LinearProblem<double>& own, std::size_t k, double /*goal*/) {
        return Point<double>(own, std::move((k == 0 ? left : right).P), 0);
      });
  // So well conditioned, it is not singular but for rounding, and one correction will do.
  constexpr double worst_condition = 0x1p16;
  if (!bound || !(bound->size().norm * problem.omega().two_term().norm_bound() < worst_condition)) {
    return nullptr;
  }
  Iterate<double> iterate(problem,
                          negated(inverse.solve(problem.constant(), Op::none, problem.symmetry())),
                          usual_depth);
  std::optional<Settled<double>> settled = settle(iterate, inverse, *bound);
  if (!settled || !settled->tight) return nullptr;
  return std::make_shared<Approximation<double>>(iterate, std::move(*settled), Factored<double>{});
}

}  // namespace

std::shared_ptr<Approximation<double>> solve_tiny(const LinearEquation<double>& equation,
                                                  const States& states) {
  // A Schur form keeps the zeros of a reducible matrix, and elimination may not.
  const auto suits = [](ConstView<double> M) {
    return TinyInverse::unknowns(M.rows(), M.rows(), Symmetry::hermitian) <=
               TinyInverse::most_unknowns &&
           has_full_cycle(M);
  };
  const ConstView<double> partner = equation.B.empty() ? equation.A : equation.B;
  if (!equation.E.empty() || !equation.F.empty() || !suits(equation.A) || !suits(partner) ||
      TinyInverse::unknowns(equation.A.rows(), partner.rows(), equation.symmetry) >
          TinyInverse::most_unknowns) {
    return nullptr;
  }
  const LinearProblem<double> problem = scale_equation(equation, states);
  const TwoTerm<double>& omega = problem.omega().two_term();
  const Matrix<double>& A = omega.left->A.nearest();
  const Matrix<double>& B = omega.right->A.nearest();
  try {
    const TinyInverse of_left(omega.time, A, A, Symmetry::hermitian);
    TinyWitness left(of_left, A.rows());
    if (left.side == Spectrum::mixed) return nullptr;
    if (equation.symmetry == Symmetry::hermitian) return certified(problem, of_left, left, left);
    TinyWitness right =
        omega.lyapunov()
            ? left
            : TinyWitness(TinyInverse(omega.time, B, B, Symmetry::hermitian), B.rows());
    if (right.side != left.side) return nullptr;
    return certified(problem, TinyInverse(omega.time, A, B, Symmetry::general), left, right);
  } catch (const Breakdown&) {
    return nullptr;
  }
}

}  // namespace mateq
