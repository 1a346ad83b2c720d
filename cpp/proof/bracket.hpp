// A majorant in the order of Hermitian matrices, for control equations. It takes O(n^3) work.
//
// Let X- < X+, and F(X+) < 0 < F(X-) for all data in the box. The Riccati map keeps that order, in
// discrete time as long as W is nonsingular between the two. So each such equation has a solution X
// between them, and (X+ - X)^-1 + (X - X-)^-1 is a Lyapunov function of its closed loop. Neither Q
// nor R or G need be definite. With the opposite signs the closed loop is antistable, in continuous
// time or without inputs.
//
// For the data, each term of F has, for any positive a and b and for |delta| <= w,
//
//   ±(L delta R + its adjoint) <= L diag(w b / a) L^H + R^H diag(w^T a / b) R.
#pragma once

#include "proof/definite.hpp"
#include "proof/uncertain_equation.hpp"

namespace mateq {

// The equation at X + offset, and a Hermitian bound on what the data can add to its residual.
template <class T>
class Fence {
 public:
  // X is any Hermitian jet in the parameters. The allowance is least in trace(metric allowance).
  Fence(const UncertainControl<T>& equation, Jet<T> X, Matrix<T> offset, double scale,
        const Matrix<T>& metric)
      : offset_(std::move(offset)) {
    mirror_upper(offset_.view());
    X.value.radius = {};
    X.value.words.push_back(offset_);
    X.value = in_order(std::move(X.value));
    at_ = equation.at(X);
    const Bound gain = at_.gain.change();
    const auto sizes = fixed_point<1>([&](const std::array<Sizes, 1>& assumed) {
      Box box{scale, {}, assumed[0]};
      return std::array{gain(box)};
    });
    if (!sizes) throw Breakdown("the weight of the inputs may be singular");
    const Bound rest = at_.residual.rest + at_.residual.drift();
    gain_change_ = sizes->front();
    Box box{scale, {}, gain_change_};
    allowance_ = Ball<T>(Matrix<T>::zeros(X.value.rows(), X.value.rows()));
    if (const Sizes w = rest(box); !w.empty()) allow({}, w, {}, 1, metric);
    for (const Change<T>& term : at_.residual.changes) {
      // F is Hermitian, so the terms in the adjoint of a general delta mirror those in delta.
      const bool hermitian = term.widths->hermitian;
      if (!hermitian && term.op == Op::adjoint) continue;
      const Sizes& w = term.widths->sizes;
      allow(term.L, term.op == Op::none ? w : adjoint(w), term.R, hermitian ? scale : 2 * scale,
            metric);
    }
    mirror_upper(allowance_);
  }

  [[nodiscard]] const Matrix<T>& offset() const { return offset_; }
  [[nodiscard]] const Expansion<T>& at() const { return at_; }
  [[nodiscard]] const Ball<T>& allowance() const { return allowance_; }
  [[nodiscard]] const Sizes& gain_change() const { return gain_change_; }

  // Whether sign F > 0 for all data.
  [[nodiscard]] bool holds(double sign) const {
    std::optional<bool>& held = held_[sign > 0];
    if (!held) {
      Ball<T> margin = negated(allowance_);
      add(margin, sign, at_.residual.value, 1);
      held = all_definite(std::move(margin));
    }
    return *held;
  }

 private:
  // Adds a bound on the Hermitian part of L delta R, for |delta| <= factor w.
  void allow(const Ball<T>& L, const Sizes& w, const Ball<T>& R, double factor,
             const Matrix<T>& metric) {
    const Ball<T> R_adjoint = adjoint(R);
    const Sizes a = lengths(L, metric);
    const Sizes b = lengths(R_adjoint, metric);
    allow_side(L, product(w, b), a, factor / 2);
    allow_side(R_adjoint, product(w, Op::adjoint, a, Op::none), b, factor / 2);
  }

  // Of the columns in that metric, and safely positive.
  static Sizes lengths(const Ball<T>& M, const Matrix<T>& metric) {
    const Matrix<T> image = M.absent() ? metric : product(metric, M.nearest());
    Sizes result = Sizes::zeros(image.cols(), 1);
    for (Index j = 0; j < image.cols(); ++j) {
      double square = M.absent() ? real_part(image(j, j)) : 0;
      for (Index i = 0; !M.absent() && i < image.rows(); ++i) {
        square += real_part(times(conjugate(M.nearest()(i, j)), image(i, j)));
      }
      result(j, 0) = std::abs(square) < 0x1p400 ? std::sqrt(std::abs(square)) : 1;
    }
    const double least = std::max(0x1p-60 * max_norm(result), 0x1p-200);
    for (double& length : result.entries()) length = std::max(length, least);
    return result;
  }

  // Adds M diag(factor sums / own) M^H, or more.
  void allow_side(const Ball<T>& M, const Sizes& sums, const Sizes& own, double factor) {
    const Index n = allowance_.rows();
    Ball<T> root(M.absent() ? Matrix<T>::zeros(n, n) : M.nearest());
    if (!M.absent()) root.radius = doubts(M);
    for (Index j = 0; j < own.rows(); ++j) {
      constexpr double underflow = 0x1p-1000;
      const double size =
          round_up * ((sums(j, 0) + underflow) / own(j, 0) + underflow) * factor + least_size;
      if (M.absent()) root.words.front()(j, j) = size;
      for (Index i = 0; !M.absent() && i < n; ++i) {
        root.words.front()(i, j) *= std::sqrt(size);
        root.radius(i, j) *= std::sqrt(size);
      }
    }
    if (M.absent()) {
      add(allowance_, 1, root, 0);
    } else {
      multiply_add(allowance_, 1, root, Op::none, root, Op::adjoint, 0, Symmetry::hermitian);
    }
  }

  Matrix<T> offset_;
  Expansion<T> at_;
  Ball<T> allowance_;
  Sizes gain_change_;
  mutable std::array<std::optional<bool>, 2> held_;
};

template <class T>
class Bracket {
 public:
  // Any means of finding a fence: it is given the side, +1 for the upper, and a way to make one
  // from an offset and a metric. It leaves its choice as the last one made, or returns false.
  using Make = std::function<const Fence<T>&(Matrix<T> offset, const Matrix<T>& metric)>;
  using Proposer = std::function<bool(double side, const Make&)>;

  // `sign` is +1 for the stable closed loop, and -1 for the antistable. Throws Breakdown as `at`
  // does.
  static std::optional<Region<T>> region(const UncertainControl<T>& equation, Jet<T> X, double sign,
                                         double scale, const Proposer& propose) {
    const bool discrete = equation.time == Time::discrete && !equation.linear();
    if (discrete && sign < 0) return std::nullopt;
    X.value.radius = {};
    mirror_upper(X.value);
    for (Ball<T>& slope : X.slopes) mirror_upper(slope);
    std::unique_ptr<const Fence<T>> fence;
    const auto passes = [&](double side) {
      fence.reset();
      const Make make = [&](Matrix<T> offset, const Matrix<T>& metric) -> const Fence<T>& {
        fence.reset();  // Two at once would raise the peak of memory.
        fence = std::make_unique<const Fence<T>>(equation, X, std::move(offset), scale, metric);
        return *fence;
      };
      return propose(side, make) && fence && fence->holds(-side * sign);
    };
    if (!passes(1)) return std::nullopt;
    const Matrix<T> upper = fence->offset();
    if (!passes(-1)) return std::nullopt;
    const Ball<T> P = exact_sum(upper, negated(Ball<T>(fence->offset())).nearest());
    if (!positive_definite(P) || (discrete && !keeps_order(equation, X, P, fence->at().weight)))
      return std::nullopt;

    // The solution is the middle plus Y, with -P <= 2 Y <= P.
    const Jet<T> start = X;
    add(X.value, 1, scaled(exact_sum(upper, fence->offset()), -1), X.depth + 1);
    const Ball<T> half = scaled(P, -1);
    Box box{scale, outer(roots({}, half), roots({}, half)), {}};
    Region<T> result{X.value, box.unknown + X.drift()(box), {}, {}};
    if (equation.B.value.absent()) return result;
    Jet<T> gain = equation.at(with_unknown(X)).gain;
    Sizes linear;
    for (const BallTerm<T>& term : gain.derivative()) {
      linear = std::move(linear) + outer(roots(term.L, half), roots(adjoint(term.R), half));
    }
    std::erase_if(gain.changes, [](const Change<T>& term) { return !term.widths; });
    const Bound others = gain.change();
    const auto sizes = fixed_point<1>([&](const std::array<Sizes, 1>& assumed) {
      Box now{scale, box.unknown, assumed[0]};
      return std::array{linear + others(now)};
    });
    result.gain = std::move(gain.value);
    result.gain_radius = sizes ? sizes->front() : raised(linear, infinity);
    if (!sizes && discrete && all_definite(fence->at().weight)) {
      result.gain = fence->at().gain.value;
      result.gain_radius = gain_from_below(equation, start, *fence, P, scale);
    }
    return result;
  }

 private:
  // In discrete time, with W > 0 and K those of the lower fence for the perturbed data, the gain is
  // K + W^-1 B^H M (A - B K). Here M = (I + Y B W^-1 B^H)^-1 Y lies between 0 and P, as Y does.
  static Sizes gain_from_below(const UncertainControl<T>& equation, Jet<T> X, const Fence<T>& lower,
                               const Ball<T>& P, double scale) {
    add(X.value, 1, Ball<T>(lower.offset()), X.depth + 1);
    const Jet<T>& B = equation.B;
    const Jet<T> left = (equation.R + B.H() * X * B).inverse() * B.H();
    const Jet<T> loop = equation.A - B * lower.at().gain;
    const Bound M([&P](Box& /*box*/) { return outer(roots({}, P), roots({}, P)); });
    const Bound move = left.size() * M * loop.size();
    Box box{scale, {}, lower.gain_change()};
    return move(box) + lower.gain_change();
  }

  // The roots of the diagonal of L P L^H. Those of the two sides bound L Y R, by Cauchy-Schwarz.
  static Sizes roots(const Ball<T>& L, const Ball<T>& P) {
    const Ball<T> M = product(product(L, P, 1), Op::none, L, Op::adjoint, 1);
    const Sizes sizes = moduli(M);
    Sizes result(M.rows(), 1);
    for (Index i = 0; i < M.rows(); ++i) result(i, 0) = std::sqrt(sizes(i, i));
    return result;
  }

  static Sizes outer(const Sizes& rows, const Sizes& cols) { return times(rows, adjoint(cols)); }

  // Whether W stays nonsingular from X-, where it is given, to X- + P: if it is positive definite,
  // or P^-1 + C is, for C = B W^-1 B^H or G W^-1. That then holds throughout the box, since the
  // fences have shown that no perturbation makes W singular at either end.
  static bool keeps_order(const UncertainControl<T>& equation, const Jet<T>& X, const Ball<T>& P,
                          const Ball<T>& W) {
    const bool has_b = !equation.B.value.absent();
    if (has_b && all_definite(W)) return true;
    const Jet<T> gap{P, X.depth};
    const Jet<T> inverse = Jet<T>{W, X.depth}.inverse();
    const Jet<T> C = has_b ? equation.B.fixed() * inverse * equation.B.fixed().H()
                           : equation.G.fixed() * inverse;
    return all_definite((gap + gap * C * gap).value);
  }
};

}  // namespace mateq
