#include "proof/formula.hpp"

#include "ball/solve.hpp"
#include "linalg/blas.hpp"

namespace mateq {
namespace {

bool telescopes(const std::vector<Monomial>& sum, const FormulaUnits& units, const Scaling& whole) {
  const Scaling inverse =
      Scaling{units.denominator.cols, units.denominator.rows, units.denominator.shift}.inverse();
  return std::ranges::all_of(sum, [&](const Monomial& monomial) {
    Exponents open = negated(whole.rows);
    int shift = 0;
    for (const int k : monomial.factors) {
      const Scaling& variable = k == the_unknown ? units.unknown : inverse;
      const Scaling& next = k >= 0 ? units.coefficients[k] : variable;
      if (!std::ranges::equal(negated(open), next.rows)) return false;
      open = next.cols;
      shift += next.shift;
    }
    return std::ranges::equal(open, whole.cols) && shift == whole.shift;
  });
}

template <class T>
Units checked_units(const Formula<T>& formula, Symmetry symmetry) {
  const auto plain = [](Shape shape) {
    return Scaling{Exponents(shape.rows), Exponents(shape.cols)};
  };
  if (!formula.units) return {plain(formula.unknown), plain(formula.residual)};
  const FormulaUnits& units = *formula.units;
  const auto fits = [](const Scaling& scaling, Shape shape) {
    return Shape{std::ssize(scaling.rows), std::ssize(scaling.cols)} == shape;
  };
  const auto congruence = [](const Scaling& s) { return std::ranges::equal(s.rows, s.cols); };
  const bool valid =
      std::ranges::equal(units.coefficients, formula.coefficients,
                         [&](const Scaling& scaling, ConstView<T> M) {
                           return fits(scaling, {M.rows(), M.cols()});
                         }) &&
      fits(units.unknown, formula.unknown) && fits(units.residual, formula.residual) &&
      telescopes(formula.monomials, units, units.residual) &&
      telescopes(formula.denominator, units, units.denominator) &&
      (symmetry == Symmetry::general || (congruence(units.unknown) && congruence(units.residual)));
  if (!valid) throw std::invalid_argument("these units change the equation");
  return {units.unknown, units.residual};
}

// Whether M is exactly the identity, scaled.
template <class T>
bool is_identity(ConstView<T> M, const Scaling& scaling) {
  bool identity = M.rows() == M.cols();
  for (Index j = 0; identity && j < M.cols(); ++j) {
    const double one = std::ldexp(1.0, scaling.rows[j] + scaling.cols[j] + scaling.shift);
    identity = one > 0;
    for (Index i = 0; i < M.rows(); ++i) identity = identity && M(i, j) == T(i == j ? one : 0.0);
  }
  return identity;
}

// The Frobenius norm can be sqrt(n) times the 2-norm, which high powers would compound. That of
// (X^H X)^4 gives n^(1/16).
template <class T>
double spectral_bound(const Ball<T>& X) {
  const double norm = X.norm_bound();
  if (norm < 0x1p-900 || norm > 0x1p900) return norm;
  Matrix<T> power = X.nearest();
  scale(power.view(), 1 / norm);
  for (int k = 0; k < 3; ++k)
    power = product(power, Op::adjoint, power, Op::none, Symmetry::hermitian);
  return 1.001 * norm * std::pow(frobenius_norm(power), 0.125);
}

int count_of(const Monomial& monomial, int factor) {
  return static_cast<int>(std::ranges::count(monomial.factors, factor));
}

}  // namespace

template <class T>
FormulaProblem<T>::FormulaProblem(const Formula<T>& formula, Symmetry symmetry)
    : Problem<T>(checked_units(formula, symmetry), symmetry), formula_(formula) {
  for (std::size_t k = 0; k < formula.coefficients.size(); ++k) {
    Jet& jet = coefficients_.emplace_back();
    const ConstView<T> given = formula.coefficients[k];
    const Scaling scaling = formula.units
                                ? formula.units->coefficients[k]
                                : Scaling{Exponents(given.rows()), Exponents(given.cols())};
    // A branch is stated for the two sides of Omega, and the term I X I would belong to neither.
    if (formula.branch == Spectrum::mixed && is_identity(given, scaling)) continue;
    Matrix<T> M(given);
    jet.value = formula.hermitian[k] ? hermitian_part(std::move(M)) : Ball<T>(std::move(M));
    jet.value = scaled(std::move(jet.value), scaling.inverse());
    jet.size = jet.value.norm_bound();
  }
  const bool inverse_varies = std::ranges::any_of(
      formula.denominator,
      [](const Monomial& monomial) { return count_of(monomial, the_unknown) > 0; });
  for (const Monomial& monomial : formula.monomials) {
    degree_ = std::max(degree_, count_of(monomial, the_unknown) +
                                    (inverse_varies ? 2 * count_of(monomial, the_inverse) : 0));
  }
}

// The terms of the derivative need two steps less of depth: a double's worth.
template <class T>
auto FormulaProblem<T>::multiply(const Monomial& monomial, const Variables& at, int depth) const
    -> Jet {
  const int rough = std::max(depth - 2, 0);
  std::vector<const Jet*> factors;
  for (const int k : monomial.factors) {
    if (k >= 0) {
      factors.push_back(&coefficients_[k]);
    } else {
      factors.push_back(k == the_unknown ? &at.unknown : &at.inverse);
    }
  }
  const auto first = std::ranges::find_if(factors, [](const Jet* f) { return !f->terms.empty(); }) -
                     factors.begin();
  std::vector<Ball<T>> suffixes(factors.size());
  for (Index k = std::ssize(factors) - 2; k >= first; --k) {
    suffixes[k] = product(factors[k + 1]->value, suffixes[k + 1], rough);
  }
  Jet jet;
  for (std::size_t k = 0; k < factors.size(); ++k) {
    const Jet& next = *factors[k];
    for (const BallTerm<T>& term : next.terms) {
      jet.terms.push_back({monomial.sign * term.sign, product(jet.value, term.L, rough),
                           product(term.R, suffixes[k], rough)});
    }
    jet.value = product(jet.value, next.value, depth);
    jet.curvature = times_up(jet.curvature, next.size) + times_up(jet.size, next.curvature) +
                    times_up(jet.slope, next.slope);
    jet.slope = times_up(jet.slope, next.size + times_up(next.slope, at.reach)) +
                times_up(jet.size, next.slope);
    jet.size = std::min(times_up(jet.size, next.size), factor_norm(jet.value));
  }
  return jet;
}

template <class T>
auto FormulaProblem<T>::sum(const std::vector<Monomial>& monomials, const Variables& at,
                            int depth) const -> Jet {
  Jet total{.value = {}, .terms = {}, .size = 0};
  for (const Monomial& monomial : monomials) {
    Jet part = multiply(monomial, at, depth);
    if (part.value.absent()) {
      const Index order = monomial.factors.empty()
                              ? formula_.unknown.rows
                              : formula_.coefficients[monomial.factors[0]].rows();
      part.value = Ball<T>(Matrix<T>::identity(order));
    }
    if (total.value.absent())
      total.value = Ball<T>(Matrix<T>::zeros(part.value.rows(), part.value.cols()));
    add(total.value, monomial.sign, part.value, depth);
    std::ranges::move(part.terms, std::back_inserter(total.terms));
    total.size += part.size;
    total.slope += part.slope;
    total.curvature += part.curvature;
  }
  return total;
}

template <class T>
Evaluation<T> FormulaProblem<T>::evaluate(const Ball<T>& X, Symmetry symmetry, int depth) const {
  constexpr int high_degree = 5;
  const Jet unknown{
      X, {BallTerm<T>{}}, degree_ < high_degree ? X.norm_bound() : spectral_bound(X), 1, 0};
  Jet inverse;
  Variables variables{unknown, inverse, 0x1p-10 * unknown.size};
  if (!formula_.denominator.empty()) {
    // (W + D)^-1 - W^-1 = -W^-1 D W^-1 + W^-1 D (W + D)^-1 D W^-1, and |(W + D)^-1| <= 2 |W^-1|.
    const Jet W = sum(formula_.denominator, variables, depth);
    const BallSolver<T> solver(W.value);
    const double w = solver.inverse_norm();
    const double growth = times_up(w, W.slope);
    inverse = {solver.solve(Ball<T>(Matrix<T>::identity(W.value.rows())), depth),
               {},
               w,
               times_up(2 * w, growth),
               times_up(2 * w, growth, growth)};
    const int rough = std::max(depth - 2, 0);
    for (const BallTerm<T>& term : W.terms) {
      inverse.terms.push_back({-term.sign, product(inverse.value, term.L, rough),
                               product(term.R, inverse.value, rough)});
    }
    variables.reach = std::min(variables.reach, 1 / (2 * growth));
  }
  Jet F = sum(formula_.monomials, variables, depth);
  if (symmetry == Symmetry::hermitian) mirror_upper(F.value);
  Evaluation<T> at;
  at.residual = std::move(F.value);
  at.derivative =
      Derivative<T>(ManyTerms<T>{std::move(F.terms), formula_.unknown, formula_.residual});
  at.magnitude = F.size;
  at.curvature = rounded_up(F.curvature);
  at.reach = linear() ? infinity : variables.reach;
  return at;
}

template class FormulaProblem<double>;
template class FormulaProblem<Complex>;

}  // namespace mateq
