// Equations with uncertain data, as jets in scaled units.
#pragma once

#include "proof/formula.hpp"
#include "proof/jet.hpp"
#include "proof/riccati_problem.hpp"

namespace mateq {

// The perturbed equation at one X. Its bounds may assume that the gain changes by Box::gain at
// most.
template <class T>
struct Expansion {
  Jet<T> residual;
  Jet<T> gain;     // Its value is absent if there is none. The rest bounds the gain's change again.
  Ball<T> loop{};  // Of a control equation: the closed loop,
  Ball<T> weight{};  // and the W below.
};

// A Riccati equation, or without B and G a Lyapunov equation for A^H and E^H.
//
// Let K be the gain at X for the unperturbed data, and K + kappa that for the perturbed ones.
// Completing the square, the perturbed residual is that of a Lyapunov equation for A - B K, less
// kappa^H W kappa, where W kappa = B^H X P + S^H - R K. Here W = R and P = E in continuous time,
// and W = R + B^H X B and P = A - B K in discrete time. docs/derivations.md has the form with G.
template <class T>
struct UncertainControl {
  Time time = Time::continuous;
  Jet<T> A, E, B, Q, R, S, G;  // The value is absent where the equation has none.

  [[nodiscard]] bool linear() const { return B.value.absent() && G.value.absent(); }

  // Throws Breakdown if W may be singular. X must be Hermitian, unless the equation is linear.
  [[nodiscard]] Expansion<T> at(const Jet<T>& X) const {
    if (linear()) return {lyapunov(A, X) + Q, {}, A.value};
    return G.value.absent() ? with_b(X) : with_g(X);
  }

 private:
  [[nodiscard]] Jet<T> lyapunov(const Jet<T>& loop, const Jet<T>& X) const {
    if (time == Time::discrete) return loop.H() * X * loop - E.H() * X * E;
    return loop.H() * X * E + E.H() * X * loop;
  }

  // K + kappa, from kappa = W0^-1 (Delta - (W - W0) kappa). Delta is 0 for the unperturbed data.
  static Jet<T> moved_gain(Jet<T> K, const BallSolver<T>& solver, const Jet<T>& W,
                           const Jet<T>& Delta) {
    const Jet<T> V{solver.solve(Ball<T>(Matrix<T>::identity(W.value.rows())), K.depth), K.depth};
    K.take_change(1, V * Delta);
    if (!W.constant()) K.rest = K.rest + (V * W).change() * kappa();
    return K;
  }

  static Bound kappa() {
    return Bound([](Box& box) { return box.gain; });
  }

  [[nodiscard]] Expansion<T> with_b(const Jet<T>& X) const {
    const bool discrete = time == Time::discrete;
    const Jet<T> BX = B.H() * X;
    const Jet<T> W = discrete ? R + BX * B : R;
    const BallSolver<T> solver(W.value);
    Jet<T> N = BX.fixed() * (discrete ? A : E).fixed();
    if (!S.value.absent()) N.plus(1, S.fixed().H());
    const Jet<T> K{solver.solve(N.value, X.depth), X.depth};
    const Jet<T> loop = A - B * K;
    const Jet<T> RK = R * K;
    Jet<T> F = lyapunov(loop, X) + Q + K.H() * RK;
    Jet<T> Delta = BX * (discrete ? loop : E) - RK;
    if (!S.value.absent()) {
      const Jet<T> SK = S * K;
      F.plus(-1, SK + SK.H());
      Delta.plus(1, S.H());
    }
    F.rest = F.rest + kappa().transposed() * W.size() * kappa();
    return {std::move(F), moved_gain(K, solver, W, Delta), loop.value, W.value};
  }

  // Here the gain is the costate: X, or (I + X G)^-1 X A.
  [[nodiscard]] Expansion<T> with_g(const Jet<T>& X) const {
    const bool discrete = time == Time::discrete;
    Jet<T> W;
    std::optional<BallSolver<T>> solver;
    Jet<T> K = X.fixed();
    if (discrete) {
      W = Jet<T>{Ball<T>(Matrix<T>::identity(X.value.rows()))} + X * G;
      K.value = solver.emplace(W.value).solve((K * A.fixed()).value, X.depth);
    }
    const Jet<T> GK = G * K;
    const Jet<T> loop = A - GK.fixed();
    Jet<T> F = lyapunov(loop, X) + Q + K.H() * GK.fixed();
    F.take_change(-1, K.H() * GK);
    const Bound g = GK.change();
    const Bound Delta = (discrete ? X * loop : X).change();
    F.rest = F.rest + g.transposed() * Delta + Delta.transposed() * g;
    if (!discrete) {
      F.rest = F.rest + Delta.transposed() * G.size() * Delta;
      return {std::move(F), {}, loop.value};
    }
    F.rest =
        F.rest + g.transposed() * X.size() * g + kappa().transposed() * (G * W).size() * kappa();
    return {std::move(F), moved_gain(K, *solver, W, X * (A - GK)), loop.value, W.value};
  }
};

// `doubts` are those of A, E, B, Q, R, S and G. Only a Lyapunov equation may have a general Q.
template <class T>
UncertainControl<T> uncertain(const RiccatiEquation<T>& equation, const RiccatiUnits& units,
                              const std::vector<Doubt<T>>& doubts, bool hermitian, int depth) {
  return {equation.time,
          uncertain(equation.A, false, doubts.at(0), units.A(), depth),
          uncertain(equation.E, false, doubts.at(1), units.E(), depth),
          uncertain(equation.B, false, doubts.at(2), units.B(), depth),
          uncertain(equation.Q, hermitian, doubts.at(3), units.Q(), depth),
          uncertain(equation.R, true, doubts.at(4), units.R(), depth),
          uncertain(equation.S, false, doubts.at(5), units.S(), depth),
          uncertain(equation.G, true, doubts.at(6), units.G(), depth)};
}

// A formula in the units that it has.
template <class T>
class UncertainFormula {
 public:
  // Coefficient k is the adjoint of coefficient origins[k], if that is another. With `has_gain`,
  // the gain is the sum of the distinct endings of the monomials from the inverse on.
  UncertainFormula(const Formula<T>& formula, const std::vector<Doubt<T>>& doubts,
                   const std::vector<int>& origins, bool has_gain, int depth)
      : monomials_(formula.monomials), denominator_(formula.denominator) {
    const FormulaProblem<T> checked(formula, Symmetry::general);
    if (!formula.units) throw std::invalid_argument("a formula without units");
    const FormulaUnits& units = *formula.units;
    const auto jet = [&](std::size_t k) {
      return uncertain(formula.coefficients.at(k), formula.hermitian.at(k), doubts.at(k),
                       units.coefficients.at(k).inverse(), depth);
    };
    for (std::size_t k = 0; k < origins.size(); ++k) {
      coefficients_.push_back(std::cmp_equal(origins[k], k) ? jet(k) : Jet<T>());
    }
    for (std::size_t k = 0; k < origins.size(); ++k) {
      if (std::cmp_equal(origins[k], k)) continue;
      const Scaling& own = units.coefficients.at(k);
      const Scaling& origin = units.coefficients.at(origins[k]);
      if (own.rows != origin.cols || own.cols != origin.rows || own.shift != origin.shift) {
        throw std::invalid_argument("a coefficient and its adjoint differ in their units");
      }
      coefficients_[k] = coefficients_[origins[k]].H();
    }
    for (const auto& [sign, factors] : monomials_) {
      const std::vector<int> ending(std::ranges::find(factors, the_inverse), factors.end());
      if (!has_gain || ending.size() < 2 ||
          std::ranges::count(gain_, ending, &Monomial::factors) > 0)
        continue;
      gain_.push_back({1, ending});
      gain_units_ = {negated(units.denominator.cols), units.residual.cols,
                     -units.denominator.shift};
      for (std::size_t k = 1; k < ending.size(); ++k) {
        gain_units_.shift += (ending[k] < 0 ? units.unknown : units.coefficients[ending[k]]).shift;
      }
    }
  }

  // The user's gain from the scaled one.
  [[nodiscard]] const Scaling& gain_units() const { return gain_units_; }

  [[nodiscard]] Expansion<T> at(const Jet<T>& X) const {
    const Jet<T> inverse = denominator_.empty() ? Jet<T>() : sum(denominator_, X, {}).inverse();
    return {sum(monomials_, X, inverse), sum(gain_, X, inverse)};
  }

  [[nodiscard]] Derivative<T> derivative(const Jet<T>& X) const {
    const Jet<T> F = at(with_unknown(X)).residual;
    return Derivative<T>(ManyTerms<T>{
        F.derivative(), {X.value.rows(), X.value.cols()}, {F.value.rows(), F.value.cols()}});
  }

  // A ball that holds Omega for all data in the box, and every X within `radius` of the centre.
  [[nodiscard]] Derivative<T> derivative_throughout(double scale, Ball<T> X,
                                                    const Sizes& radius) const {
    UncertainFormula wide = *this;
    Box box{scale, {}, {}};
    for (std::size_t k = 0; k < coefficients_.size(); ++k)
      wide.coefficients_[k] = coefficients_[k].hull(box);
    X.radius = std::move(X.radius) + radius;
    return wide.derivative({std::move(X), 0});
  }

 private:
  [[nodiscard]] Jet<T> sum(const std::vector<Monomial>& monomials, const Jet<T>& X,
                           const Jet<T>& inverse) const {
    Jet<T> total;
    for (const auto& [sign, factors] : monomials) {
      Jet<T> part;
      for (const int k : factors)
        part = part * (k >= 0 ? coefficients_.at(k) : (k == the_unknown ? X : inverse));
      if (factors.empty()) part.value = Ball<T>(Matrix<T>::identity(X.value.rows()));
      if (total.value.absent())
        total.value = Ball<T>(Matrix<T>::zeros(part.value.rows(), part.value.cols()));
      total.plus(sign, std::move(part));
    }
    return total;
  }

  std::vector<Jet<T>> coefficients_;
  std::vector<Monomial> monomials_;
  std::vector<Monomial> denominator_;
  std::vector<Monomial> gain_;
  Scaling gain_units_;
};

// For all data in the box the solution exists, and lies within `radius` of `X`; its gain likewise.
template <class T>
struct Region {
  Ball<T> X;
  Sizes radius;
  Ball<T> gain;
  Sizes gain_radius;
};

// Bounds |Y - Z| for every Z within `radius` of the scaled `centre`. `units` give the user's
// matrices.
template <class T>
Sizes distance(ConstView<T> Y, Ball<T> centre, const Sizes& radius, const Scaling& units) {
  const int depth = 2 * static_cast<int>(centre.words.size());
  add(centre, -1, scaled(Ball<T>(Matrix<T>(Y)), units.inverse()), depth);
  Sizes result = scaled(moduli(centre) + radius, units);
  for (double& size : result.entries())
    size = size < infinity ? std::nextafter(size, infinity) : infinity;
  return result;
}

}  // namespace mateq
