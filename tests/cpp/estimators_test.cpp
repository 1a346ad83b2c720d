// The norm estimators, and the operators of a Riccati equation whose norms are known.
#include "estimators/one_norm.hpp"
#include "estimators/two_norm.hpp"
#include "riccati/search.hpp"
#include "samples.hpp"

namespace mateq::test {
namespace {

template <class T>
class Estimators : public Sampled<T> {
 protected:
  // Calls check(L, its Kronecker matrix) for 40 maps Z -> A Z B + C Z D.
  template <class Check>
  void for_each_map(const Check& check) {
    const std::vector<std::pair<Space, Space>> shapes{
        {{1, 1}, {1, 1}}, {{2, 1}, {3, 2}}, {{4, 3}, {1, 2}}, {{3, 3}, {3, 3}}};
    for (const auto& [in, out] : shapes) {
      for (int trial = 0; trial < 10; ++trial) {
        SCOPED_TRACE(label(in.rows, "x", in.cols, "trial", trial));
        const Matrix<T> A = this->dense(out.rows, in.rows);
        const Matrix<T> B = this->dense(in.cols, out.cols);
        const Matrix<T> C = this->dense(out.rows, in.rows);
        const Matrix<T> D = this->dense(in.cols, out.cols);
        const auto map = [&](const Matrix<T>& Z) { return A * Z * B + C * Z * D; };
        check(sum_of_terms<T>({{A, B}, {C, D}}, in, out),
              kronecker_matrix<T>(in.rows, in.cols, map));
      }
    }
  }
};
TYPED_TEST_SUITE(Estimators, Scalars, );

void expect_from_below(double estimate, double norm, double least_share) {
  EXPECT_LE(estimate, norm * (1 + 1e-12));
  EXPECT_GE(estimate, norm * least_share);
}

TYPED_TEST(Estimators, OneNormComesFromBelowAndRepeats) {
  int exact = 0;
  this->for_each_map([&](const Operator<TypeParam>& L, const Matrix<TypeParam>& K) {
    const double estimate = estimate_one_norm(L);
    expect_from_below(estimate, one_norm(K), 0.5);
    EXPECT_EQ(estimate_one_norm(L), estimate);
    exact += estimate > one_norm(K) * (1 - 1e-12) ? 1 : 0;
  });
  EXPECT_GE(exact, 32);
}

TYPED_TEST(Estimators, TwoNormComesFromBelowAndRepeats) {
  this->for_each_map([&](const Operator<TypeParam>& L, const Matrix<TypeParam>& K) {
    const double estimate = estimate_two_norm(L);
    expect_from_below(estimate, two_norm(K), 0.95);
    EXPECT_EQ(estimate_two_norm(L), estimate);
  });
}

// Z -> G Z G^H reaches both its norms on Hermitian matrices.
TYPED_TEST(Estimators, HermitianSpacesKeepTheirNorms) {
  for (int trial = 0; trial < 5; ++trial) {
    const Matrix<TypeParam> G = this->dense(5, 3);
    const auto L = sum_of_terms<TypeParam>({{G, H(G)}}, {3, 3, Symmetry::hermitian},
                                           {5, 5, Symmetry::hermitian});
    expect_from_below(estimate_one_norm(L), one_norm(G) * one_norm(G), 0.5);
    expect_from_below(estimate_two_norm(L), two_norm(G * H(G)), 0.95);
  }
}

// Both norms of an entrywise product are its largest weight.
TYPED_TEST(Estimators, FindOneLargeWeightAtAnyScale) {
  for (const Symmetry symmetry : {Symmetry::general, Symmetry::hermitian}) {
    for (const double size : {0x1p-600, 1.0, 0x1p600}) {
      auto W = tabulate<double>(70, 70, [&](Index, Index) { return size; });
      W(3, 41) = W(41, 3) = 5 * size;
      const auto L = entrywise<TypeParam>(W, symmetry);
      expect_from_below(estimate_one_norm(L), 5 * size, 1 - 1e-12);
      expect_from_below(estimate_two_norm(L), 5 * size, 0.95);
    }
  }
}

TYPED_TEST(Estimators, TheLeadPointsAtTheLargestWeightAndCannotMislead) {
  const auto peaked = [](Index row, Index col) {
    auto W = tabulate<double>(70, 70, [](Index, Index) { return 1.0; });
    W(row, col) = 5;
    return entrywise<TypeParam>(W, Symmetry::general);
  };
  const auto [estimate, lead] = estimate_with_lead(peaked(3, 41));
  expect_from_below(estimate, 5, 0.95);
  EXPECT_GE(std::abs(lead(3, 41)), 0.99 * frobenius_norm(lead));
  // For this one the lead is a singular vector with the value 1.
  expect_from_below(estimate_two_norm(peaked(60, 7), lead), 5, 0.95);
  EXPECT_THROW(estimate_two_norm(peaked(60, 7), this->dense(70, 69)), std::invalid_argument);
}

TYPED_TEST(Estimators, GiveZeroForZeroAndEmptyMaps) {
  for (const Index n : {0, 3}) {
    const auto L = entrywise<TypeParam>(Matrix<double>::zeros(n, 2), Symmetry::general);
    EXPECT_EQ(estimate_one_norm(L), 0);
    EXPECT_EQ(estimate_two_norm(L), 0);
  }
}

// The rows and columns sum to zero, so the gradient at a constant start says nothing.
TYPED_TEST(Estimators, ReverseCommunicationSurvivesCancellation) {
  using T = TypeParam;
  const auto M = by_rows<T>({{0, 0, 0}, {0, 9, -9}, {0, -9, 9}});
  OneNormEstimator<T> estimator(by_rows<T>({{1}, {1}, {1}}));
  for (Request request = Request::apply; request != Request::done; request = estimator.step()) {
    estimator.x() = (request == Request::apply ? M : H(M)) * estimator.x();
  }
  expect_from_below(estimator.estimate(), 18, 0.5);
}

// A^T X + X A - X G X + Q = 0 with the closed loop [0 1; -1 -2].
class DoubleIntegrator : public testing::Test {
 protected:
  using M = Matrix<double>;

  [[nodiscard]] Operator<double> inverse_after(std::vector<Term<double>> terms,
                                               Coordinates coordinates) const {
    const auto linearization =
        linearize(RiccatiEquation<double>{Time::continuous, A, {}, {}, Q, {}, {}, G}, X)
            ->linearization();
    const auto L =
        sensitivity(linearization, std::move(terms), {2, 2}, Symmetry::general, coordinates);
    return combine<double>({L}, {std::ldexp(1.0, linearization.exponent())});
  }

  // Omega^-1, Theta and Pi.
  [[nodiscard]] std::array<Operator<double>, 3> operators(Coordinates coordinates) const {
    return {inverse_after({{}}, coordinates),
            inverse_after({{X, {}}, {{}, X, Op::adjoint}}, coordinates),
            inverse_after({{X, X}}, coordinates)};
  }

  M A = by_rows<double>({{0, 1}, {0, 0}});
  M Q = by_rows<double>({{1, 0}, {0, 2}});
  M G = by_rows<double>({{0, 0}, {0, 1}});
  M X = by_rows<double>({{2, 1}, {1, 2}});
};

TEST_F(DoubleIntegrator, HasTheKnownOneNorms) {
  constexpr std::array norms{2.5, 9.0, 8.5};
  const auto L = operators(Coordinates::given);
  for (int k = 0; k < 3; ++k) {
    EXPECT_NEAR(one_norm(kronecker_matrix<double>(2, 2, L[k].apply)), norms[k], 1e-13) << k;
    EXPECT_NEAR(estimate_one_norm(L[k]), norms[k], 1e-13) << k;
  }
}

TEST_F(DoubleIntegrator, HasTheKnownTwoNorms) {
  constexpr std::array norms{1.6071598716887674, 5.286235875379299, 5.1382303514039664};
  for (const Coordinates coordinates : {Coordinates::given, Coordinates::isometric}) {
    const auto L = operators(coordinates);
    for (int k = 0; k < 3; ++k) {
      EXPECT_NEAR(two_norm(kronecker_matrix<double>(2, 2, L[k].apply)), norms[k], 1e-13) << k;
      EXPECT_NEAR(estimate_two_norm(L[k]), norms[k], 1e-10) << k;
    }
  }
}

// Solve first, multiply after: the other order gives [-6 2; 2 -1] for Theta.
TEST_F(DoubleIntegrator, HasTheKnownAdjoints) {
  const auto [inverse, theta, pi] = operators(Coordinates::given);
  const M W = by_rows<double>({{1, 0}, {0, 0}});
  EXPECT_TRUE(close(theta.apply_adjoint(W), by_rows<double>({{-4, 1.5}, {-0.5, 0}})));
  EXPECT_TRUE(close(pi.apply_adjoint(W), by_rows<double>({{-3.25, -0.5}, {-0.5, -0.25}})));
}

}  // namespace
}  // namespace mateq::test
