#include "solvers/gramians.hpp"

#include <numbers>

#include "kernels/hammarling.hpp"
#include "proof/factor_problem.hpp"
#include "solvers/linear.hpp"

namespace mateq {
namespace {

// basis^H 2^(rows - e) W, and the e that brings it near 1.
template <class T>
std::pair<Matrix<T>, int> in_basis(ConstView<T> basis, const Exponents& rows, ConstView<T> W) {
  const std::optional<int> exponent = factor_exponent(W, rows);
  if (!exponent) return {Matrix<T>::zeros(basis.rows(), 1), 0};
  const Matrix<T> unit = scaled(W, Scaling{rows, Exponents(W.cols()), -*exponent});
  return {product(basis, Op::adjoint, unit, Op::none), *exponent};
}

template <class T>
InverseBound<T> certified(const TwoTerm<T>& omega, const SchurFactors<T>& form) {
  if (spectrum(*form, omega.time) != Spectrum::stable) throw Breakdown("the pencil is not stable");
  auto bound = Witnesses<T>(omega, Spectrum::stable, form, form).verify(omega);
  if (!bound) throw Breakdown("the pencil has no certificate in these units");
  return std::move(*bound);
}

template <class T>
Matrix<T> factor_on(const SchurFactors<T>& form, Time time, const Units& units, ConstView<T> W) {
  const Bases<T> bases = form->bases(Side::left);
  const Scaling in = units.residual.inverse();
  const Scaling& out = units.unknown;
  auto [B, exponent] = in_basis(bases.in, in.rows, W);
  const int shift = in.shift + out.shift + 2 * exponent;
  if (shift % 2 != 0) scale(B.view(), std::numbers::sqrt2);
  Matrix<T> Z =
      product<T>(bases.out, triangular_factor(time, form->triangular(Side::left), std::move(B)));
  scale(Z.view(), Scaling{out.rows, Exponents(Z.cols()), shift >> 1});
  return Z;
}

}  // namespace

template <class T>
Matrix<T> gramian_factor(const Linearizer<T>& at, ConstView<T> W) {
  return factor_on(at.schur_form(), at.time(), at.units(), W);
}

template <class T>
GramianSolver<T>::GramianSolver(const LinearEquation<T>& equation)
    : problem_(balanced_problem(equation)),
      form_(factor_carefully(problem_.omega().two_term(), Factoring::schur)),
      bound_(certified(problem_.omega().two_term(), form_)) {}

template <class T>
Matrix<T> GramianSolver<T>::factor(ConstView<T> W) const {
  return factor_on(form_, problem_.omega().two_term().time, units(), W);
}

// The error is so small that one solve in double precision gives all the digits that are needed.
template <class T>
Ball<T> GramianSolver<T>::error(ConstView<T> Z) const {
  const LinearProblem<T> problem = error_problem(problem_, Z, 1);
  const Point<T> point(problem,
                       negated(form_->solve(problem.constant(), Op::none, Symmetry::hermitian)), 0);
  const std::optional<Enclosure<T>> enclosure = Enclosure<T>::checked(point, bound_);
  if (!enclosure) throw Breakdown("the residual has overflowed");
  return enclosure->ball();
}

// With V^H (A, E) Z = (S, T), the Gramians are Z Uc Uc^H Z^H and V Uo Uo^H V^H, and V^H E Z = T.
template <class T>
HankelFactors<T> hankel_factors(const LinearEquation<T>& equation, ConstView<T> C) {
  LinearEquation<T> pencil_only = equation;
  const Matrix<T> no_inputs = Matrix<T>::zeros(equation.A.rows(), 1);
  pencil_only.root = no_inputs;
  const LinearProblem<T> problem = balanced_problem(pencil_only);
  const SchurFactors<T> form = factor_carefully(problem.omega().two_term(), Factoring::schur);
  const Bases<T> bases = form->bases(Side::left);
  const TriangularPencil<T> pencil = form->triangular(Side::left);
  const Units& units = problem.units();

  auto [inputs, of_inputs] = in_basis(bases.in, negated(units.residual.rows), equation.root);
  Matrix<T> Lc = triangular_factor(equation.time, pencil, std::move(inputs));
  if (!pencil.E.empty()) Lc = product<T>(pencil.E, Lc);

  auto [outputs, of_outputs] = in_basis<T>(bases.out, units.unknown.rows, adjoint(C));
  reverse_rows(outputs.view());
  Matrix<T> Lo = triangular_factor<T>(equation.time, {flipped(pencil.A), flipped(pencil.E)},
                                      std::move(outputs));
  std::ranges::reverse(Lo.entries());
  return {std::move(Lo), std::move(Lc), of_inputs + of_outputs - units.time};
}

#define MATEQ_GRAMIANS_INSTANCES(T)                                      \
  template class GramianSolver<T>;                                       \
  template Matrix<T> gramian_factor(const Linearizer<T>&, ConstView<T>); \
  template HankelFactors<T> hankel_factors(const LinearEquation<T>&, ConstView<T>);
MATEQ_FOR_DOUBLES(MATEQ_GRAMIANS_INSTANCES)

}  // namespace mateq
