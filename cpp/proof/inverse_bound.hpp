// Upper bounds on Omega^-1, from a few solutions whose residuals are checked: the witnesses.
#pragma once

#include <cstdint>
#include <functional>

#include "ball/solve.hpp"
#include "linalg/random.hpp"
#include "proof/definite.hpp"
#include "proof/diagonalization.hpp"
#include "proof/kronecker.hpp"
#include "proof/linear_problem.hpp"
#include "proof/merging.hpp"
#include "proof/point.hpp"

namespace mateq {

// What a bound rests on. From `kronecker` on it is a proof. `separation` is a stability certificate
// after a shift between the two sides.
enum class Basis : std::uint8_t {
  none,
  convergence_rate,
  probes,
  kronecker,
  diagonalization,
  separation,
  stability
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
  [[nodiscard]] Spectrum side() const {
    return basis_ == Basis::stability ? side_ : Spectrum::mixed;
  }

  // The Kronecker matrix is inverted in ball arithmetic. That takes O(n^6) work.
  static std::optional<InverseBound> by_kronecker(const Derivative<T>& omega, int depth) {
    try {
      const double norm = round_up * BallSolver<T>(kronecker(omega, depth)).inverse_norm();
      const Shape domain = omega.domain();
      return InverseBound(omega, InverseSize::uniform(domain.rows, domain.cols, norm),
                          Basis::kronecker);
    } catch (const Breakdown&) {
      return std::nullopt;
    }
  }

  // For an Omega with two terms, from any bases.
  static std::optional<InverseBound> by_diagonalization(const Derivative<T>& omega,
                                                        const Eigenbasis<T>& left,
                                                        const Eigenbasis<T>& right, int depth) {
    const std::optional<TwoTerm<T>> two = as_two_term(omega);
    auto size = two ? size_by_diagonalization(*two, left, right, depth) : std::nullopt;
    if (!size) return std::nullopt;
    return InverseBound(omega, std::move(*size), Basis::diagonalization);
  }

 private:
  friend Check<T>;
  friend StabilityCertificate<T>;
  InverseBound(Derivative<T> omega, InverseSize size, Basis basis, Spectrum side = Spectrum::mixed)
      : omega_(std::move(omega)), size_(std::move(size)), basis_(basis), side_(side) {}

  Derivative<T> omega_;
  InverseSize size_;
  Basis basis_;
  Spectrum side_;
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
    if (!collect(witnesses, omega, propose, goal_)) return std::nullopt;
    return InverseBound<T>(omega, size(witnesses.front().X(), witnesses.back().X()), basis_, side_);
  }

 private:
  template <class>
  friend class RandomProbes;
  friend StabilityCertificate<T>;
  Check(Basis basis, double goal, Spectrum side = Spectrum::mixed)
      : basis_(basis), goal_(goal), side_(side) {}
  [[nodiscard]] virtual bool admits(const Ball<T>& witness) const = 0;

  // Whether every witness is admitted, with a residual of `goal` at most.
  bool collect(ShortVector<Point<T>>& witnesses, const Derivative<T>& omega,
               const Proposer& propose, double goal) const {
    for (std::size_t k = 0; k < count(omega); ++k) {
      const auto solves = [&] {
        const LinearProblem<T> problem = equation(omega, k);
        const Point<T>& found = witnesses.emplace_back(propose(problem, k, goal));
        return found.is_of(problem) && found.residual_bound() <= goal &&
               Shape{found.X().rows(), found.X().cols()} == problem.omega().domain();
      };
      if (!(solves() && admits(witnesses.back().X()))) return false;
    }
    return true;
  }

  Basis basis_;
  double goal_;
  Spectrum side_;
};

// Let P > 0 satisfy -Omega(P) >= I for a Lyapunov operator. Then its pencil is stable, -Omega^-1 is
// a completely positive map, and -Omega^-1(I) <= P. So for every W,
//
//   |Omega^-1(W)|(i, j) <= |W|_2 sqrt(P(i, i) P(j, j)).
//
// With a P for each side the same holds for a Sylvester operator, by Cauchy-Schwarz, and with
// +Omega for antistable pencils. By Hoelder's inequality |Omega^-1(W)|_F^2 <= |W|_2^2 |P|_F |P'|_F.
//
// In continuous time A + shift E and B - shift F give the same Omega, and may be stable where A and
// B are not. In discrete time shift A and B / shift do, for a shift other than 0.
template <class T>
class StabilityCertificate final : public Check<T> {
 public:
  explicit StabilityCertificate(Spectrum side, double shift = 0)
      : Check<T>(shift == 0 ? Basis::stability : Basis::separation, proof_residual, side),
        shift_(shift) {}

  [[nodiscard]] std::size_t count(const Derivative<T>& omega) const override {
    return omega.lyapunov() && shift_ == 0 ? 1 : 2;
  }
  [[nodiscard]] LinearProblem<T> equation(const Derivative<T>& omega,
                                          std::size_t k) const override {
    const std::optional<TwoTerm<T>> two = as_two_term(omega);
    if (!two) throw Breakdown("no such form");
    auto pencil = k == 0 ? two->left : two->right;
    if (shift_ != 0)
      pencil = std::make_shared<const Pencil<T>>(shifted(*pencil, two->time, k == 0));
    Matrix<T> C = Matrix<T>::zeros(pencil->A.rows(), pencil->A.rows());
    shift_diagonal(C.view(), this->side_ == Spectrum::stable ? 1 : -1);
    return {TwoTerm<T>{two->time, pencil, pencil}, Ball<T>(std::move(C)), Symmetry::hermitian};
  }

  [[nodiscard]] InverseSize size(const Ball<T>& first, const Ball<T>& last) const override {
    return size_from(first, last, 1);
  }

  // For the side of the spectrum alone, any residual below 1 will do.
  [[nodiscard]] bool shows_side(const Derivative<T>& omega,
                                const typename Check<T>::Proposer& propose) const {
    ShortVector<Point<T>> witnesses;
    return this->collect(witnesses, omega, propose, 1 - 0x1p-10);
  }

  // If C >= floor I, the solution of a Lyapunov equation is its own witness: P = X / floor. That
  // saves a solve and a residual, and is a few times looser. `propose` may give up with null.
  static std::optional<InverseBound<T>> from_solution(
      const LinearProblem<T>& problem,
      const std::function<const Point<T>*(double floor)>& propose) {
    if (problem.symmetry() != Symmetry::hermitian) return std::nullopt;
    const double floor = definite_floor(problem.constant());
    const Point<T>* found = floor > 0 ? propose(floor) : nullptr;
    if (!found || !found->is_of(problem) || !(found->residual_bound() <= proof_residual * floor) ||
        !positive_definite(found->X().nearest())) {
      return std::nullopt;
    }
    return InverseBound<T>(problem.omega(), size_from(found->X(), found->X(), floor),
                           Basis::stability, Spectrum::stable);
  }

 private:
  static constexpr double proof_residual = 0x1p-4;

  [[nodiscard]] Pencil<T> shifted(Pencil<T> pencil, Time time, bool left) const {
    const Index n = pencil.A.rows();
    const int depth = 2 * static_cast<int>(pencil.A.words.size());
    Ball<T> factor(Matrix<T>::zeros(n, n));
    if (time == Time::continuous) {
      shift_diagonal(factor.words.front().view(), left ? shift_ : -shift_);
      add(pencil.A, 1, product(factor, pencil.E, depth), depth);
      return pencil;
    }
    if (!(shift_ > 0x1p-900 && shift_ < 0x1p900)) throw Breakdown("no such circle");
    const double value = left ? shift_ : 1 / shift_;
    shift_diagonal(factor.words.front().view(), value);
    if (!left && std::fma(value, shift_, -1) != 0) {
      factor.radius = Matrix<double>::zeros(n, n);
      shift_diagonal(factor.radius.view(), 0x1p-52 * value);
    }
    pencil.A = product(factor, pencil.A, depth);
    return pencil;
  }

  // From the witnesses of the two sides, whose equations have the right-hand side unit I.
  static InverseSize size_from(const Ball<T>& left, const Ball<T>& right, double unit) {
    const double margin = round_up / (1 - proof_residual) / unit;
    const auto roots = [margin](const Matrix<T>& P) {
      ShortVector<double> result(P.rows());
      for (Index i = 0; i < P.rows(); ++i) result[i] = std::sqrt(times_up(margin, abs1(P(i, i))));
      return result;
    };
    const bool same = &left == &right;
    const double root = std::sqrt(left.norm_bound());
    InverseSize size{roots(left.nearest()),
                     {},
                     times_up(margin, root, same ? root : std::sqrt(right.norm_bound()))};
    size.cols = same ? size.rows : roots(right.nearest());
    return size;
  }

  [[nodiscard]] bool admits(const Ball<T>& P) const override { return positive_definite(P); }

  double shift_;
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
    return InverseSize::uniform(first.rows(), first.cols(), norm);
  }

 private:
  static constexpr double overlap = 0x1p-20;
  [[nodiscard]] bool admits(const Ball<T>& /*witness*/) const override { return true; }
};

}  // namespace mateq
