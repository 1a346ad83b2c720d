#include "operators/sensitivity.hpp"

#include "linalg/blas.hpp"
#include "operators/single_inverse.hpp"

namespace mateq {
namespace {

// Rewrites the terms for a result U^H (.) V. A side of the argument that meets no factor in any
// term takes up the basis itself, and still needs no product.
template <class T>
void turn(std::vector<Term<T>>& terms, ConstView<T> U, ConstView<T> V) {
  const auto all = [&](auto predicate) { return std::ranges::all_of(terms, predicate); };
  const bool one_basis =
      U.data() == V.data() || all([&](const Term<T>& term) { return term.op == terms[0].op; });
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

template <class T>
Operator<T> reduced_inverse(const Linearization<T>& linearization, Space space) {
  const auto action = [&](Op op) {
    return [inverse = linearization.schur(), op, space](Matrix<T> C) {
      return inverse->solve_reduced(std::move(C), op, space.symmetry);
    };
  };
  return {space, space, action(Op::none), action(Op::adjoint)};
}

template <class T>
Operator<T> in_single_precision(const Linearization<T>& linearization, std::vector<Term<T>> terms,
                                Space domain, Space space) {
  using F = Single<T>;
  std::vector<Term<F>> narrow;
  narrow.reserve(terms.size());
  for (Term<T>& term : terms) {
    narrow.push_back({converted<F>(std::exchange(term.left, {})),
                      converted<F>(std::exchange(term.right, {})), term.op, term.weight});
  }
  const SingleBases<T> bases(*linearization.schur());
  turn(narrow, bases[Side::left].out, bases[Side::right].out);
  const auto action = [&, sum = sum_of_terms(std::move(narrow), domain, space)](Op op) {
    return [inverse = linearization.schur(), sum, op, space](Matrix<F> X) {
      if (op == Op::none) X = sum.apply(std::move(X));
      X = inverse->solve_reduced(std::move(X), op, space.symmetry);
      if (op == Op::adjoint) X = sum.apply_adjoint(std::move(X));
      return X;
    };
  };
  return widened<T>({domain, space, action(Op::none), action(Op::adjoint)});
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
  const Bases<T> U = schur ? schur->bases(Side::left) : Bases<T>();
  const Bases<T> V = schur ? schur->bases(Side::right) : Bases<T>();
  const bool reduced = coordinates == Coordinates::isometric && U.unitary() && V.unitary() &&
                       linearization.in.uniform() && linearization.out.uniform();
  if (reduced && linearization.single)
    return in_single_precision(linearization, std::move(terms), domain, space);
  if (reduced) turn(terms, U.out, V.out);
  Operator<T> result =
      compose(reduced ? reduced_inverse(linearization, space) : full_inverse(linearization, space),
              sum_of_terms(std::move(terms), domain, space));
  result.iterative = linearization.inverse->tolerance() > 0;
  return result;
}

template Operator<double> sensitivity(const Linearization<double>&, std::vector<Term<double>>,
                                      Space, Symmetry, Coordinates);
template Operator<Complex> sensitivity(const Linearization<Complex>&, std::vector<Term<Complex>>,
                                       Space, Symmetry, Coordinates);

}  // namespace mateq
