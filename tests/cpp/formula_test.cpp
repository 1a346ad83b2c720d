// Operators of many terms, the equations built on them, and the pencil iterations.
#include "estimators/two_norm.hpp"
#include "samples.hpp"
#include "solvers/formula_solver.hpp"
#include "solvers/pencil_methods.hpp"

namespace mateq::test {
namespace {

template <class T>
class Formulas : public Sampled<T> {
 protected:
  // diagonal I, and a random part of norm below 1/2.
  Matrix<T> near_identity(Index n, double diagonal) {
    const double size = 0.2 / std::sqrt(static_cast<double>(n));
    return diagonal * Matrix<T>::identity(n) + size * this->dense(n, n);
  }
};

TYPED_TEST_SUITE(Formulas, Scalars, );

// These orders reach the pencils, the Kronecker matrix in both precisions, and GMRES.
TYPED_TEST(Formulas, EveryInverseOfManyTermsSolvesItsOperatorAndTheAdjoint) {
  using T = TypeParam;
  using Case = std::tuple<Index, int, Factoring>;
  for (const auto& [n, count, factoring] :
       {Case{5, 1, Factoring::schur}, Case{5, 2, Factoring::qz}, Case{4, 3, Factoring::schur},
        Case{3, 3, Factoring::wide}, Case{33, 4, Factoring::schur}}) {
    ManyTerms<T> omega{{}, {n, n}, {n, n}};
    for (int k = 0; k < count; ++k) {
      omega.terms.push_back({k == 1 ? -1.0 : 1.0, Ball<T>(this->near_identity(n, k == 0 ? 2 : 0)),
                             Ball<T>(this->near_identity(n, k == 0 ? 1 : 0))});
    }
    const auto inverse = factor(omega, factoring);
    const Matrix<T> C = this->dense(n, n);
    for (const Op op : {Op::none, Op::adjoint}) {
      const Matrix<T> X = inverse->solve(Ball<T>(C), op, Symmetry::general).nearest();
      Matrix<T> image = Matrix<T>::zeros(n, n);
      for (const auto& [sign, L, R] : omega.terms) {
        image = image + sign * (op == Op::none ? L.nearest() * X * R.nearest()
                                               : H(L.nearest()) * X * H(R.nearest()));
      }
      EXPECT_TRUE(close(image, C, 1e-12 + 10 * inverse->tolerance())) << n << " " << count;
    }
  }
}

TYPED_TEST(Formulas, NewtonFindsAPlantedCubeRoot) {
  using T = TypeParam;
  const Matrix<T> X = by_rows<T>({{3, 1}, {-1, 4}});
  const Matrix<T> C = X * X * X;
  const Formula<T> formula{{C}, {false}, {{-1, {0}}, {1, {the_unknown, the_unknown, the_unknown}}},
                           {},  {2, 2},  {2, 2}};
  const auto solved = solve<T>(formula, 9.0 * Matrix<T>::identity(2), Symmetry::general);
  ASSERT_TRUE(solved);
  EXPECT_TRUE(close(solved->X(), X, 0));
  EXPECT_LT(solved->enclosure().relative_error(X), 1e-16);
  EXPECT_FALSE(solve<T>(formula, Matrix<T>::zeros(2, 2), Symmetry::general));
}

// x + 1 / x = 2 has the double root 1.
TYPED_TEST(Formulas, ACriticalSolutionAdmitsItsLostDigits) {
  using T = TypeParam;
  const Matrix<T> one = Matrix<T>::identity(1);
  const Matrix<T> two = 2.0 * one;
  const Formula<T> formula{
      {two},  {true}, {{-1, {0}}, {1, {the_unknown}}, {1, {the_inverse}}}, {{1, {the_unknown}}},
      {1, 1}, {1, 1}};
  const auto solved =
      solve_critical<T>(formula, cyclic_reduction<T>(one, two, 1), Symmetry::hermitian);
  ASSERT_TRUE(solved);
  const double bound = solved->enclosure().relative_error(solved->X());
  EXPECT_TRUE(close(solved->X(), one, bound));
  EXPECT_GT(bound, 1e-9);
  EXPECT_LT(bound, 1e-6);
}

TYPED_TEST(Formulas, DoublingAndTheOrderedSchurFormFindTheStableSubspace) {
  using T = TypeParam;
  const Matrix<T> X = this->dense(3, 2);
  Matrix<T> triangular = this->near_identity(5, 1);
  assign(triangular({2, 5}, {0, 2}), Matrix<T>::zeros(3, 2));
  scale(triangular({0, 2}, {0, 2}), -1);
  Matrix<T> U = Matrix<T>::identity(5);
  assign(U({2, 5}, {0, 2}), X);
  const Matrix<T> M = U * triangular * (2.0 * Matrix<T>::identity(5) - U);
  EXPECT_TRUE(close(unsymmetric_doubling<T>(M, 2), X));
  const Schur<T> form = schur(M);
  std::vector<bool> stable;
  stable.reserve(5);
  for (const Complex z : form.eigenvalues) stable.push_back(z.real() < 0);
  EXPECT_TRUE(close(subspace_graph(form, stable), X));
}

TYPED_TEST(Formulas, TheProbableNormIsJustAboveTheNorm) {
  Matrix<double> weights = random_matrix<double>(20, 30, 1);
  weights(3, 4) = 1.05;
  const double bound = probable_two_norm(entrywise<TypeParam>(weights, Symmetry::general));
  EXPECT_GE(bound, 1.05);
  EXPECT_LE(bound, 1.2 * 1.05);
}

}  // namespace
}  // namespace mateq::test
