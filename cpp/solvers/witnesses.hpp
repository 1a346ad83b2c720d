// Finding the witnesses that a check of proof/inverse_bound.hpp asks for.
#pragma once

#include "linalg/balance.hpp"
#include "proof/inverse_bound.hpp"
#include "solvers/refinement.hpp"

namespace mateq {

// Where the computed eigenvalues of both sides lie.
template <class T>
Spectrum spectrum(const SchurInverse<T>& inverse, Time time) {
  bool stable = true;
  bool antistable = true;
  for (const Side side : {Side::left, Side::right}) {
    for (const Complex lambda : inverse.eigenvalues(side)) {
      // A modulus that rounds to 1 counts for both sides. The proof decides.
      const bool continuous = time == Time::continuous;
      stable = stable && (continuous ? lambda.real() < 0 : std::abs(lambda) <= 1 + 0x1p-52);
      antistable = antistable && (continuous ? lambda.real() > 0 : std::abs(lambda) >= 1 - 0x1p-52);
    }
  }
  if (stable) return Spectrum::stable;
  return antistable ? Spectrum::antistable : Spectrum::mixed;
}

template <class T>
class Witnesses {
 public:
  using Solver = std::shared_ptr<const Inverse<T>>;

  // For a spectrum on one side. The solvers are those of the Lyapunov operators of the two sides.
  Witnesses(const Derivative<T>& omega, Spectrum side, const Solver& left, const Solver& right,
            double shift = 0)
      : check_(std::make_unique<StabilityCertificate<T>>(side, shift)), solvers_{left, right} {
    start(omega);
  }

  // For any spectrum.
  Witnesses(const Derivative<T>& omega, const Solver& solver)
      : check_(std::make_unique<RandomProbes<T>>()), solvers_{solver, solver} {
    start(omega);
  }

  // Omega may have moved a little since it was factored. The witnesses are refined if need be.
  [[nodiscard]] typename Check<T>::Proposer proposer() {
    return [this](const LinearProblem<T>& problem, std::size_t k, double goal) {
      Iterate<T> iterate(problem, found_[k], 0);
      first_residual_ = std::max(first_residual_, iterate.residual_bound());
      const bool small = refine<T>(iterate, *solvers_[k], [=](const auto&) { return goal; });
      if (small && !iterate.last_step().empty()) found_[k] = iterate.X();
      return iterate;
    };
  }

  [[nodiscard]] std::optional<InverseBound<T>> verify(const Derivative<T>& omega) {
    try {
      return check_->verify(omega, proposer());
    } catch (const Breakdown&) {
      return std::nullopt;
    }
  }

  [[nodiscard]] InverseSize forecast() const { return check_->size(found_.front(), found_.back()); }

  // Bounds the residual of the unrefined witnesses, whose right-hand sides have entries up to 1.
  [[nodiscard]] double first_residual() const { return first_residual_; }

  // The scaling that would even out the witnesses: better units for the unknown.
  [[nodiscard]] Scaling rescaling() const {
    Scaling scaling = equilibrate(found_.front().nearest());
    if (solvers_[0] != solvers_[1]) scaling.cols = equilibrate(found_.back().nearest()).cols;
    return scaling;
  }

 private:
  void start(const Derivative<T>& omega) {
    for (std::size_t k = 0; k < check_->count(omega); ++k) {
      checkpoint("bounding the error", omega.order());
      const LinearProblem<T> problem = check_->equation(omega, k);
      found_.push_back(
          negated(solvers_[k]->solve(problem.constant(), Op::none, problem.symmetry())));
    }
  }

  std::unique_ptr<const Check<T>> check_;
  std::array<Solver, 2> solvers_;
  ShortVector<Ball<T>> found_;
  double first_residual_ = 0;
};

}  // namespace mateq
