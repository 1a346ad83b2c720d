// Upper bounds on Omega^-1, from a few solutions whose residuals are checked: the witnesses.
#pragma once

#include <cstdint>
#include <functional>

#include "linalg/random.hpp"
#include "proof/definite.hpp"
#include "proof/linear_problem.hpp"
#include "proof/point.hpp"

namespace mateq {

enum class Spectrum : std::uint8_t { stable, antistable, mixed };

// What a bound rests on. Only `stability` is a proof.
enum class Basis : std::uint8_t { none, convergence_rate, probes, stability };

// For Y = Omega^-1(W): |Y(i, j)| <= |W|_F rows[i] cols[j] and |Y|_2 <= |W|_F norm. By itself it is
// a forecast, and claims nothing.
struct InverseSize {
  ShortVector<double> rows;
  ShortVector<double> cols;
  double norm = infinity;
};

template <class T>
class Check;
template <class T>
class StabilityCertificate;

// A size that holds for every operator in the ball `omega`. Only a check that passed can make one.
template <class T>
class InverseBound {
 public:
  [[nodiscard]] const Derivative<T>& omega() const { return omega_; }
  [[nodiscard]] const InverseSize& size() const { return size_; }
  [[nodiscard]] Basis basis() const { return basis_; }

 private:
  friend Check<T>;
  friend StabilityCertificate<T>;
  InverseBound(Derivative<T> omega, InverseSize size, Basis basis)
      : omega_(std::move(omega)), size_(std::move(size)), basis_(basis) {}

  Derivative<T> omega_;
  InverseSize size_;
  Basis basis_;
};

// One or two linear equations, whose solutions show a size if their residuals are small enough.
template <class T>
class Check {
 public:
  // Any means of solving the k-th equation, to a residual norm of `goal`.
  using Proposer = std::function<Point<T>(const LinearProblem<T>&, std::size_t k, double goal)>;

  virtual ~Check() = default;

  [[nodiscard]] virtual std::size_t count(const Derivative<T>& omega) const = 0;
  [[nodiscard]] virtual LinearProblem<T> equation(const Derivative<T>& omega,
                                                  std::size_t k) const = 0;
  [[nodiscard]] virtual InverseSize size(const Ball<T>& first, const Ball<T>& last) const = 0;

  [[nodiscard]] std::optional<InverseBound<T>> verify(const Derivative<T>& omega,
                                                      const Proposer& propose) const {
    ShortVector<Point<T>> witnesses;
    for (std::size_t k = 0; k < count(omega); ++k) {
      const LinearProblem<T> problem = equation(omega, k);
      const Point<T>& found = witnesses.emplace_back(propose(problem, k, goal_));
      const bool solves =
          &found.problem() == &problem && found.at().derivative.same_as(problem.omega());
      if (!(solves && found.residual_bound() <= goal_ && admits(found.X()))) return std::nullopt;
    }
    return InverseBound<T>(omega, size(witnesses.front().X(), witnesses.back().X()), basis_);
  }

 private:
  template <class>
  friend class RandomProbes;
  friend StabilityCertificate<T>;
  Check(Basis basis, double goal) : basis_(basis), goal_(goal) {}
  [[nodiscard]] virtual bool admits(const Ball<T>& witness) const = 0;

  Basis basis_;
  double goal_;
};

// Let P > 0 satisfy -Omega(P) >= I for a Lyapunov operator. Then its pencil is stable, -Omega^-1 is
// a completely positive map, and -Omega^-1(I) <= P. So for every W,
//
//   |Omega^-1(W)|(i, j) <= |W|_2 sqrt(P(i, i) P(j, j)).
//
// With a P for each side the same holds for a Sylvester operator, by Cauchy-Schwarz, and with
// +Omega for antistable pencils.
template <class T>
class StabilityCertificate final : public Check<T> {
 public:
  explicit StabilityCertificate(Spectrum side)
      : Check<T>(Basis::stability, proof_residual), side_(side) {}

  [[nodiscard]] std::size_t count(const Derivative<T>& omega) const override {
    return omega.lyapunov() ? 1 : 2;
  }
  [[nodiscard]] LinearProblem<T> equation(const Derivative<T>& omega,
                                          std::size_t k) const override {
    const auto& pencil = k == 0 ? omega.two_term().left : omega.two_term().right;
    Matrix<T> C = Matrix<T>::zeros(pencil->A.rows(), pencil->A.rows());
    shift_diagonal(C.view(), side_ == Spectrum::stable ? 1 : -1);
    return {TwoTerm<T>{omega.two_term().time, pencil, pencil}, Ball<T>(std::move(C)),
            Symmetry::hermitian};
  }

  [[nodiscard]] InverseSize size(const Ball<T>& first, const Ball<T>& last) const override {
    return size_from(first, last, 1);
  }

  // If C >= floor I, the solution of a Lyapunov equation is its own witness: P = X / floor. That
  // saves a solve and a residual, and is a few times looser. `propose` may give up with null.
  static std::optional<InverseBound<T>> from_solution(
      const LinearProblem<T>& problem,
      const std::function<const Point<T>*(double floor)>& propose) {
    if (problem.symmetry() != Symmetry::hermitian) return std::nullopt;
    const double floor = definite_floor(problem.constant());
    const Point<T>* found = floor > 0 ? propose(floor) : nullptr;
    if (!found || &found->problem() != &problem ||
        !(found->residual_bound() <= proof_residual * floor) ||
        !positive_definite(found->X().nearest())) {
      return std::nullopt;
    }
    return InverseBound<T>(problem.omega(), size_from(found->X(), found->X(), floor),
                           Basis::stability);
  }

 private:
  static constexpr double proof_residual = 0x1p-4;

  // From the witnesses of the two sides, whose equations have the right-hand side unit I.
  static InverseSize size_from(const Ball<T>& left, const Ball<T>& right, double unit) {
    const double margin = round_up / (1 - proof_residual) / unit;
    const auto roots = [margin](const Matrix<T>& P) {
      ShortVector<double> result(P.rows());
      for (Index i = 0; i < P.rows(); ++i) result[i] = std::sqrt(margin * abs1(P(i, i)));
      return result;
    };
    return {roots(left.nearest()), roots(right.nearest()),
            margin * std::sqrt(left.norm_bound()) * std::sqrt(right.norm_bound())};
  }

  [[nodiscard]] bool admits(const Ball<T>& P) const override { return positive_definite(P); }

  Spectrum side_;
};

// For spectra that allow no P. If Omega(Y) = W + R, and u is the left singular vector of the
// smallest singular value s, then s |Y|_F >= |<u, W>| - |R|_F. For W uniform in the unit cube,
// |<u, W>| < t has probability below sqrt(2) t. Two probes with t = 2^-20 leave 2e-12.
template <class T>
class RandomProbes final : public Check<T> {
 public:
  RandomProbes() : Check<T>(Basis::probes, overlap / 2) {}

  [[nodiscard]] std::size_t count(const Derivative<T>& /*omega*/) const override { return 2; }
  [[nodiscard]] LinearProblem<T> equation(const Derivative<T>& omega,
                                          std::size_t k) const override {
    return {omega,
            negated(Ball<T>(random_matrix<T>(omega.range().rows, omega.range().cols, 2 + k))),
            Symmetry::general};
  }

  [[nodiscard]] InverseSize size(const Ball<T>& first, const Ball<T>& last) const override {
    const double norm = std::max(first.norm_bound(), last.norm_bound()) / (overlap / 2);
    const double root = round_up * std::sqrt(norm);
    return {ShortVector<double>(first.rows(), root), ShortVector<double>(first.cols(), root), norm};
  }

 private:
  static constexpr double overlap = 0x1p-20;
  [[nodiscard]] bool admits(const Ball<T>& /*witness*/) const override { return true; }
};

}  // namespace mateq
