#include "operators/sensitivity.hpp"

#include "linalg/blas.hpp"
#include "linalg/random.hpp"
#include "operators/working_bases.hpp"

namespace mateq {
namespace {

// Whether the basis for the result is unitary, also in the user's units. Without an E it is then
// the other basis too; with one, a random vector tells.
template <class T>
bool ends_unitary(Bases<T> bases, const Exponents& rows) {
  if (bases.out.empty() || spread(rows) > 0) return false;
  if (bases.unitary()) return true;
  const Matrix<T> x = random_matrix<T>(bases.out.cols(), 1, 1);
  Matrix<T> gap = product(bases.out, Op::adjoint, product(bases.out, x), Op::none);
  add(gap.view(), -1, x);
  return frobenius_norm(gap) <= 0x1p-40 * frobenius_norm(x);
}

// Rewrites the terms for a result U^H (.) V. A side of the argument that meets no factor in any
// term takes up a unitary basis itself, and still needs no product.
template <class T>
void turn(std::vector<Term<T>>& terms, ConstView<T> U, ConstView<T> V, bool unitary) {
  const auto all = [&](auto predicate) { return std::ranges::all_of(terms, predicate); };
  const bool one_basis =
      unitary &&
      (U.data() == V.data() || all([&](const Term<T>& term) { return term.op == terms[0].op; }));
  const bool rows_free = one_basis && all([](const Term<T>& term) {
                           return (term.op == Op::none ? term.left : term.right).empty();
                         });
  const bool cols_free = one_basis && all([](const Term<T>& term) {
                           return (term.op == Op::none ? term.right : term.left).empty();
                         });
  for (Term<T>& term : terms) {
    const bool plain = term.op == Op::none;
    if (!(plain ? rows_free : cols_free)) {
      term.left = term.left.empty() ? adjoint(U) : product(U, Op::adjoint, term.left, Op::none);
    }
    if (!(plain ? cols_free : rows_free)) {
      term.right = term.right.empty() ? Matrix<T>(V) : product(term.right, V);
    }
  }
}

// A term L H R and its adjoint make (L L^H) Z (R^H R), in half of the products. Null where that
// saves nothing. It squares any cancellation, so where there is much it takes the long way.
template <class F>
std::function<Matrix<F>(Matrix<F>)> there_and_back(const std::vector<Term<F>>& terms,
                                                   const Operator<F>& sum) {
  if (terms.size() != 1) return {};
  const auto& [L, R, op, weight] = terms.front();
  if (L.rows() != L.cols() || R.rows() != R.cols() || (L.empty() && R.empty())) return {};
  const bool mirrored = sum.range.hermitian() && !sum.domain.hermitian();
  std::vector<Term<F>> squared(1);
  Term<F>& square = squared.front();
  square.weight = weight * weight * (mirrored ? 2 : 1);
  if (!L.empty()) square.left = product(L, Op::none, L, Op::adjoint, Symmetry::hermitian);
  if (!R.empty()) square.right = product(R, Op::adjoint, R, Op::none, Symmetry::hermitian);
  const double least =
      0x1p-8 * square.weight * typical_gain(square.left) * typical_gain(square.right);
  const Space domain{sum.range.rows, sum.range.cols, sum.domain.symmetry};
  return [sum, least, quick = sum_of_terms(std::move(squared), domain, sum.range)](Matrix<F> Z) {
    Matrix<F> Y = quick.apply(Z);
    if (std::real(inner_product(Z, Y)) >= least * std::pow(frobenius_norm(Z), 2)) return Y;
    Y = {};
    return sum.apply(sum.apply_adjoint(std::move(Z)));
  };
}

// The terms take up the bases on their side. Those of the result are left out if they are unitary.
template <class F, class T>
Operator<F> in_schur_coordinates(const Linearization<T>& linearization, std::vector<Term<F>> terms,
                                 Space domain, Space space, bool unitary_result) {
  const SchurFactors<T> inverse = linearization.schur();
  const WorkingBases<F> bases(*inverse, linearization.in, linearization.out);
  const Bases<F> U = bases[Side::left];
  const Bases<F> V = bases[Side::right];
  turn(terms, U.in, V.in, unitary_result && U.unitary() && V.unitary());
  const auto solve = [&](Op op) {
    return [inverse, op, space](Matrix<F> C) {
      return inverse->solve_reduced(std::move(C), op, space.symmetry);
    };
  };
  Operator<F> outer{space, space, solve(Op::none), solve(Op::adjoint)};
  if (!unitary_result) {
    std::vector<Term<F>> back;
    back.push_back({Matrix<F>(U.out), adjoint(V.out)});
    outer = compose(sum_of_terms(std::move(back), space, space), outer);
  }
  const auto turned = std::make_shared<const std::vector<Term<F>>>(std::move(terms));
  const Operator<F> sum = sum_of_shared_terms(turned, domain, space);
  Operator<F> result = compose(outer, sum);
  if (const auto middle = is_single<F> ? there_and_back(*turned, sum) : nullptr) {
    result.apply_both = [outer, middle](Matrix<F> Y) {
      Y = outer.apply_adjoint(std::move(Y));
      const double size = std::max(frobenius_norm(Y), 0x1p-100);  // Its square may underflow.
      scale(Y.view(), 1 / size);
      Y = outer.apply(middle(std::move(Y)));
      scale(Y.view(), size);
      return Y;
    };
  }
  return result;
}

template <class T>
Operator<T> full_inverse(const Linearization<T>& linearization, Space space) {
  const Scaling in = linearization.in.shifted(-linearization.in.peak());
  const Scaling out = linearization.out.shifted(-linearization.out.peak());
  const auto action = [&](Op op, const Scaling& before, const Scaling& after) {
    return [inverse = linearization.inverse, op, space, before, after](Matrix<T> C) {
      scale(C.view(), before);
      Matrix<T> X = std::move(inverse->solve(Ball<T>(std::move(C)), op, space.symmetry).words[0]);
      scale(X.view(), after);
      return X;
    };
  };
  const Space unknown{std::ssize(out.rows), std::ssize(out.cols), space.symmetry};
  return {space, unknown, action(Op::none, in, out), action(Op::adjoint, out, in)};
}

}  // namespace

template <class T>
Operator<T> sensitivity(const Linearization<T>& linearization, std::vector<Term<T>> terms,
                        Space domain, Symmetry symmetry, Coordinates coordinates) {
  const Space space{std::ssize(linearization.in.rows), std::ssize(linearization.in.cols), symmetry};
  const SchurFactors<T> schur = linearization.schur();
  if (coordinates == Coordinates::isometric && schur && !schur->bases(Side::left).in.empty()) {
    const bool unitary = ends_unitary(schur->bases(Side::left), linearization.out.rows) &&
                         ends_unitary(schur->bases(Side::right), linearization.out.cols);
    if (linearization.single) {
      return widened<T>(in_schur_coordinates(
          linearization, working_terms<Single<T>>(std::move(terms)), domain, space, unitary));
    }
    if (unitary) return in_schur_coordinates(linearization, std::move(terms), domain, space, true);
  }
  Operator<T> result =
      compose(full_inverse(linearization, space), sum_of_terms(std::move(terms), domain, space));
  result.iterative = linearization.inverse->tolerance() > 0;
  return result;
}

template Operator<double> sensitivity(const Linearization<double>&, std::vector<Term<double>>,
                                      Space, Symmetry, Coordinates);
template Operator<Complex> sensitivity(const Linearization<Complex>&, std::vector<Term<Complex>>,
                                       Space, Symmetry, Coordinates);

}  // namespace mateq
