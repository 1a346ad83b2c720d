// Finding the two fences of proof/bracket.hpp, by Newton's method on F(X) ± allowance = 0.
#pragma once

#include "operators/inverse.hpp"
#include "operators/operator.hpp"
#include "proof/bracket.hpp"
#include "solvers/witnesses.hpp"

namespace mateq {

template <class T>
class BracketSearch {
 public:
  // `inverse` is that of Omega at X, and `sign` is -1 if that is antistable. It keeps the
  // references.
  BracketSearch(const UncertainControl<T>& equation, const Jet<T>& X,
                std::shared_ptr<const Inverse<T>> inverse, double sign, double scale)
      : equation_(equation), X_(X), inverse_(std::move(inverse)), sign_(sign), scale_(scale) {}

  // A bracket that is narrow in the sum of weights[i] P(i, i). Where a fence is not found afresh,
  // the last one is moved toward those weights. Throws Breakdown if the weight W may be singular.
  std::optional<Region<T>> find(const std::vector<double>& weights) {
    objective_ = Matrix<T>::zeros(order(), order());
    for (Index i = 0; i < order(); ++i) objective_(i, i) = weights[i];
    Attempt first{Matrix<T>::zeros(order(), order()), metric_of(*inverse_), inverse_};
    bool at_centre = true;
    return Bracket<T>::region(equation_, X_, sign_, scale_, [&](double side, const Make& make) {
      // The residual at X is too small to tell the two sides apart.
      if (std::exchange(at_centre, false))
        first.offset = step(make(first.offset, first.metric), first, 1);
      Attempt fresh = first;
      scale(fresh.offset.view(), side);
      std::optional<Attempt>& last = last_[side > 0];
      if (converges(fresh, side, make)) {
        last = std::move(fresh);
      } else if (last) {
        last = shifted(*last, side, make);
        make(last->offset, last->metric);
      }
      return last.has_value();
    });
  }

 private:
  using Make = typename Bracket<T>::Make;

  struct Attempt {
    Matrix<T> offset;
    Matrix<T> metric;
    std::shared_ptr<const Inverse<T>> solver;
  };

  [[nodiscard]] Index order() const { return X_.value.rows(); }

  static Matrix<T> solve(const Inverse<T>& with, Matrix<T> C, Op op, double factor) {
    symmetrize(C.view(), factor / 2);
    return with.solve(Ball<T>(std::move(C)), op, Symmetry::hermitian).nearest();
  }

  static void halfway(Matrix<T>& M, const Matrix<T>& to) {
    add(M.view(), 1, to);
    scale(M.view(), 0.5);
  }

  // An allowance D adds trace(metric D) to the objective.
  [[nodiscard]] Matrix<T> metric_of(const Inverse<T>& solver) const {
    return solve(solver, objective_, Op::adjoint, -sign_);
  }

  // The change of the offset that gives the residual a little more than its allowance to spare.
  [[nodiscard]] Matrix<T> step(const Fence<T>& fence, const Attempt& at, double side) const {
    constexpr double surplus = 1.04;  // So that the allowance may grow in the next step.
    constexpr double floor =
        0.02;  // What a diagonal that makes it definite may add to the objective.
    const auto n = static_cast<double>(order());
    Matrix<T> target = fence.allowance().nearest();
    const Ball<T>& F = fence.at().residual.value;
    const Sizes noise = doubts(F);
    double sum = real_part(inner_product<T>(at.metric, target));
    for (Index i = 0; i < order(); ++i) sum += abs1(at.metric(i, i)) * 256 * n * noise(i, i);
    scale(target.view(), surplus);
    for (Index i = 0; i < order(); ++i) {
      target(i, i) +=
          0x1p-48 * n * n * abs1(target(i, i)) + floor * std::abs(sum) / n / abs1(at.metric(i, i));
    }
    add(target.view(), side * sign_, F.nearest());
    return solve(*at.solver, std::move(target), Op::none, -side * sign_);
  }

  // Takes the factors of the fence's own closed loop, unless that is on the wrong side.
  bool refactor(Attempt& at, const Fence<T>& fence) const {
    if (equation_.linear()) return true;
    const auto pencil = std::make_shared<const Pencil<T>>(
        Pencil<T>{adjoint(fence.at().loop), adjoint(equation_.E.value)});
    const auto factors =
        factor_carefully(TwoTerm<T>{equation_.time, pencil, pencil}, Factoring::schur);
    if (spectrum(*factors, equation_.time) != (sign_ > 0 ? Spectrum::stable : Spectrum::antistable))
      return false;
    at.solver = factors;
    return true;
  }

  // The metric of that loop spares the modes that have come near the boundary. All of it at once
  // would swing to and fro.
  void follow_loop(Attempt& at) const {
    constexpr double share = 0.25;
    scale(at.metric.view(), 1 - share);
    add(at.metric.view(), share, metric_of(*at.solver));
  }

  bool converges(Attempt& at, double side, const Make& make) const {
    constexpr int most_setbacks = 5;
    constexpr int steps_on_old_factors = 2;
    Matrix<T> retreat = Matrix<T>::zeros(order(), order());
    double last_size = infinity;
    for (int count = 0, setbacks = 0; count < most_steps && setbacks < most_setbacks; ++count) {
      checkpoint("bracketing", order());
      const Fence<T>* fence = &make(at.offset, at.metric);
      if (fence->holds(-side * sign_)) return true;
      if (!equation_.linear() && count >= steps_on_old_factors) {
        if (!refactor(at, *fence)) {
          halfway(at.offset, retreat);
          ++setbacks;
          continue;
        }
        retreat = at.offset;
        follow_loop(at);
        fence = &make(at.offset, at.metric);
      }
      const Matrix<T> change = step(*fence, at, side);
      const double size = frobenius_norm(change);
      if (!(size < 0x1p200)) break;
      if (size > std::exchange(last_size, size)) ++setbacks;
      add(at.offset.view(), 1, change);
    }
    return false;
  }

  // From a fence that holds, in short moves that each end in another.
  [[nodiscard]] Attempt shifted(Attempt held, double side, const Make& make) const {
    Attempt at = held;
    for (int count = 0; count < most_steps; ++count) {
      checkpoint("bracketing", order());
      const Fence<T>* fence = &make(at.offset, at.metric);
      if (!refactor(at, *fence)) {
        halfway(at.offset, held.offset);
        halfway(at.metric, held.metric);
        continue;
      }
      if (fence->holds(-side * sign_)) {
        held = at;
        follow_loop(at);
        fence = &make(at.offset, at.metric);
      }
      add(at.offset.view(), 1, step(*fence, at, side));
    }
    return held;
  }

  static constexpr int most_steps = 24;

  const UncertainControl<T>& equation_;
  const Jet<T>& X_;
  std::shared_ptr<const Inverse<T>> inverse_;
  double sign_;
  double scale_;
  Matrix<T> objective_;
  std::array<std::optional<Attempt>, 2> last_;  // The lower and the upper fence.
};

}  // namespace mateq
