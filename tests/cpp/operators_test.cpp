// Operators against their definitions and Kronecker solves, and the adjoint of each.
#include "operators/packing.hpp"
#include "operators/sensitivity.hpp"
#include "samples.hpp"

namespace mateq::test {
namespace {

constexpr Symmetry general = Symmetry::general;
constexpr Symmetry hermitian = Symmetry::hermitian;

template <class T>
Matrix<T> evaluate(const std::vector<Term<T>>& terms, const Matrix<T>& X, Space domain,
                   Space range) {
  Matrix<T> Y = Matrix<T>::zeros(range.rows, range.cols);
  for (const auto& [left, right, op, weight] : terms) {
    Y = Y + weight * (left * (op == Op::none ? X : H(X)) * right);
  }
  return range.hermitian() && !domain.hermitian() ? Y + H(Y) : Y;
}

template <class T>
TwoTerm<T> two_term(const Omega<T>& omega, bool lyapunov) {
  const auto pencil = [](const Matrix<T>& A, const Matrix<T>& E) {
    return std::make_shared<const Pencil<T>>(
        Pencil<T>{Ball<T>(A), E.empty() ? Ball<T>() : Ball<T>(E)});
  };
  const auto left = pencil(omega.A, omega.E);
  return {omega.time, left, lyapunov ? left : pencil(omega.B, omega.F)};
}

template <class T>
class Operators : public Sampled<T> {
 protected:
  struct Sum {
    const char* name;
    std::vector<Term<T>> terms;
    Space domain;
    Space range;
  };

  Matrix<T> member(Space space) { return this->dense(space.rows, space.cols, space.symmetry); }

  // Each pattern of missing factors takes another path through the Schur bases.
  std::vector<Sum> sums(Index m, Index n) {
    const auto M = [&](Index rows, Index cols) { return this->dense(rows, cols); };
    const Space X{m, n};
    const Matrix<T> I;
    std::vector<Sum> list{
        {"Z", {{I, I}}, X, X},
        {"Z^H", {{I, I, Op::adjoint}}, {n, m}, X},
        {"L Z", {{M(m, 2), I}}, {2, n}, X},
        {"Z R", {{I, M(2, n)}}, {m, 2}, X},
        {"L Z^H", {{M(m, 2), I, Op::adjoint}}, {n, 2}, X},
        {"Z^H R", {{I, M(2, n), Op::adjoint}}, {2, m}, X},
        {"L Z R, wide", {{M(m, 1), M(7, n)}}, {1, 7}, X},
        {"L Z R, tall", {{M(m, 7), M(1, n)}}, {7, 1}, X},
        {"L Z + Z R", {{M(m, m), I}, {I, M(n, n)}}, X, X},
        {"Z R + L Z^H R", {{I, M(2, n)}, {M(m, 2), M(m, n), Op::adjoint}}, {m, 2}, X}};
    if (m != n) return list;
    const Space Y{n, n, hermitian};
    const Matrix<T> G = M(n, 2);
    list.push_back({"Z R + L Z^H", {{I, M(2, n)}, {M(n, 2), I, Op::adjoint}}, {n, 2}, X});
    list.push_back({"Z + Z^H", {{I, I}, {I, I, Op::adjoint}}, X, X});
    list.push_back({"Hermitian Z", {{I, I}}, Y, Y});
    list.push_back({"Hermitian G Z G^H", {{G, H(G)}}, {2, 2, hermitian}, Y});
    list.push_back({"mirrored L Z", {{G, I}}, {2, n}, Y});
    list.push_back({"mirrored Z^H R", {{I, H(G), Op::adjoint}}, {2, n}, Y});
    return list;
  }

  // <L X, Y> = <X, L* Y>, and each stays in its space.
  void expect_adjoint(const Operator<T>& L) {
    const Matrix<T> X = member(L.domain);
    const Matrix<T> Y = member(L.range);
    const Matrix<T> image = L.apply(X);
    const Matrix<T> back = L.apply_adjoint(Y);
    ASSERT_EQ(back.rows(), X.rows());
    ASSERT_EQ(back.cols(), X.cols());
    EXPECT_NEAR(real_trace(image, Y), real_trace(X, back),
                1e-13 * std::sqrt(real_trace(image, image) * real_trace(Y, Y)));
    EXPECT_TRUE(!L.range.hermitian() || is_hermitian(image));
    EXPECT_TRUE(!L.domain.hermitian() || is_hermitian(back));
  }

  // Calls check(reference, the core's operator) for every kind of two-term operator.
  template <class Check>
  void for_each_omega(const Check& check) {
    for (const Time time : both_times) {
      for (const bool descriptor : {false, true}) {
        for (const auto& [m, n] : {std::pair(1, 1), {4, 4}, {3, 2}, {3, 3}}) {
          SCOPED_TRACE(label(name(time), "E", descriptor, m, "x", n));
          const bool lyapunov = m != 3;
          const Omega<T> omega = lyapunov ? this->lyapunov(time, n, descriptor)
                                          : this->sylvester(time, m, n, descriptor);
          check(omega, two_term(omega, lyapunov));
        }
      }
    }
  }
};
TYPED_TEST_SUITE(Operators, Scalars, );

TYPED_TEST(Operators, SumsOfTermsMatchTheirDefinition) {
  for (const auto& [m, n] : {std::pair(1, 1), {3, 3}, {4, 2}}) {
    for (const auto& [title, terms, domain, range] : this->sums(m, n)) {
      SCOPED_TRACE(label(title, m, "x", n));
      const auto L = sum_of_terms(terms, domain, range);
      const auto X = this->member(domain);
      EXPECT_TRUE(close(L.apply(X), evaluate(terms, X, domain, range)));
      this->expect_adjoint(L);
    }
  }
}

TYPED_TEST(Operators, ComposeCombineAndWeigh) {
  using T = TypeParam;
  const Matrix<T> A = this->dense(3, 2);
  const Matrix<T> B = this->dense(3, 2);
  const Matrix<T> X = this->dense(2, 4);
  const auto times_left = [](const Matrix<T>& M) {
    return sum_of_terms<T>({{M, {}}}, {2, 4}, {3, 4});
  };
  const Matrix<double> W = random_matrix<double>(3, 4, 1);
  const auto L =
      compose(entrywise<T>(W, general), combine<T>({times_left(A), times_left(B)}, {2, -3}));
  const Matrix<T> Y = (2.0 * A - 3.0 * B) * X;
  EXPECT_TRUE(
      close(L.apply(X), tabulate<T>(3, 4, [&](Index i, Index j) { return W(i, j) * Y(i, j); })));
  this->expect_adjoint(L);
  this->expect_adjoint(adjoint(L));
}

TYPED_TEST(Operators, RefuseSpacesThatDoNotFit) {
  using T = TypeParam;
  const auto L = sum_of_terms<T>({{this->dense(3, 2), {}}}, {2, 4}, {3, 4});
  EXPECT_THROW(compose(L, L), std::invalid_argument);
  EXPECT_THROW(combine<T>({L, adjoint(L)}, {1, 1}), std::invalid_argument);
  EXPECT_THROW(sum_of_terms<T>({{}}, {2, 4}, {3, 4}), std::invalid_argument);
}

// On Hermitian matrices too, Z -> G Z G^H has the norm |G|^2.
TYPED_TEST(Operators, DenseMatricesKeepTheNorm) {
  using T = TypeParam;
  for (const auto& [m, n] : {std::pair(3, 2), {2, 3}}) {
    const Matrix<T> G = this->dense(m, n);
    for (const Symmetry symmetry : {general, hermitian}) {
      const auto L = sum_of_terms<T>({{G, H(G)}}, {n, n, symmetry}, {m, m, symmetry});
      EXPECT_NEAR(two_norm(dense_matrix(L)) / two_norm(G * H(G)), 1, 1e-12);
    }
  }
}

TYPED_TEST(Operators, TwoTermAndItsInverseMatchTheKroneckerMatrix) {
  using T = TypeParam;
  this->for_each_omega([&](const Omega<T>& reference, const TwoTerm<T>& omega) {
    EXPECT_GE(omega.norm_bound(),
              two_norm(kronecker_matrix<T>(omega.rows(), omega.cols(), reference)));
    for (const Symmetry symmetry : {general, hermitian}) {
      if (symmetry == hermitian && !omega.lyapunov()) continue;
      const Matrix<T> C = this->dense(omega.rows(), omega.cols(), symmetry);
      const Matrix<T> X = this->dense(omega.rows(), omega.cols(), symmetry);
      EXPECT_TRUE(
          close(omega.apply(Ball<T>(X), Ball<T>(C), symmetry, 1).nearest(), C + reference(X)));
      for (const Factoring factoring : {Factoring::schur, Factoring::qz, Factoring::wide}) {
        SCOPED_TRACE(label("factoring", static_cast<int>(factoring)));
        const auto inverse = factor(omega, factoring);
        const auto solve = [&](Op op) { return inverse->solve(Ball<T>(C), op, symmetry).words[0]; };
        EXPECT_TRUE(close(solve(Op::none), reference.solve(C)));
        EXPECT_TRUE(close(solve(Op::adjoint), reference.adjoint().solve(C)));
      }
    }
  });
}

// Balancing and a permutation stand between these data and their Schur vectors.
TYPED_TEST(Operators, InversesSeeThroughGradedAndReducibleData) {
  using T = TypeParam;
  Matrix<T> A = this->near(-1, 5);
  assign(A({0, 2}, {2, 5}), Matrix<T>::zeros(2, 3));
  const Omega<T> even{Time::continuous, A, {}, H(A), {}};
  const Omega<T> uneven{Time::continuous, graded(A, 30), {}, H(graded(A, 30)), {}};
  const auto inverse = factor(two_term(uneven, false), Factoring::schur);
  const Matrix<T> C = this->dense(5, 5);
  for (const auto& [op, step] : {std::pair(Op::none, 30), {Op::adjoint, -30}}) {
    const Matrix<T> X = inverse->solve(Ball<T>(graded(C, step)), op, general).nearest();
    EXPECT_TRUE(close(graded(X, -step), (op == Op::none ? even : even.adjoint()).solve(C), 1e-9));
  }
}

TYPED_TEST(Operators, SensitivityInGivenCoordinatesIsTheScaledKroneckerSolve) {
  using T = TypeParam;
  this->for_each_omega([&](const Omega<T>& reference, const TwoTerm<T>& omega) {
    const auto ramp = [](Index n, int step) {
      Exponents exponents(n);
      for (int i = 0; i < n; ++i) exponents[i] = step * i;
      return exponents;
    };
    const Linearization<T> linearization{factor(omega, Factoring::schur),
                                         {ramp(omega.rows(), 1), ramp(omega.cols(), 1), 7},
                                         {ramp(omega.rows(), -1), ramp(omega.cols(), -1), -2}};
    for (const auto& [title, terms, domain, range] : this->sums(omega.rows(), omega.cols())) {
      if (range.hermitian() && !omega.lyapunov()) continue;
      SCOPED_TRACE(title);
      const auto L = sensitivity(linearization, terms, domain, range.symmetry, Coordinates::given);
      const Matrix<T> Z = this->member(domain);
      const Matrix<T> C = scaled(evaluate(terms, Z, domain, range), linearization.in);
      EXPECT_TRUE(close(std::ldexp(1.0, linearization.exponent()) * L.apply(Z),
                        scaled(reference.solve(C), linearization.out), 1e-12));
      this->expect_adjoint(L);
    }
  });
}

// L L* does not see a turn of the argument, and all results are turned alike. So the traces of
// L L* M M* agree in both coordinates, for any two operators of one linearization.
TYPED_TEST(Operators, SensitivityInIsometricCoordinatesIsOnlyTurned) {
  using T = TypeParam;
  this->for_each_omega([&](const Omega<T>&, const TwoTerm<T>& omega) {
    const Scaling none{Exponents(omega.rows()), Exponents(omega.cols())};
    const Linearization<T> linearization{factor(omega, Factoring::schur), none, none};
    std::array<Matrix<double>, 2> previous;
    Space previous_range;
    for (const auto& [title, terms, domain, range] : this->sums(omega.rows(), omega.cols())) {
      if (range.hermitian() && !omega.lyapunov()) continue;
      SCOPED_TRACE(title);
      std::array<Matrix<double>, 2> grams;
      for (const int turned : {0, 1}) {
        const auto L = sensitivity(linearization, terms, domain, range.symmetry,
                                   turned == 1 ? Coordinates::isometric : Coordinates::given);
        this->expect_adjoint(L);
        grams[turned] = dense_matrix(compose(L, adjoint(L)));
      }
      const auto expect_traces = [&](const std::array<Matrix<double>, 2>& other) {
        EXPECT_NEAR(real_trace(grams[1], other[1]) / real_trace(grams[0], other[0]), 1, 1e-12);
      };
      expect_traces(grams);
      if (range == previous_range) expect_traces(previous);
      previous = grams;
      previous_range = range;
    }
  });
}

}  // namespace
}  // namespace mateq::test
