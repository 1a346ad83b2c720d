// The checks, given approximations that a search would never propose.
#include "proof/enclosure.hpp"
#include "proof/riccati_problem.hpp"
#include "samples.hpp"

namespace mateq::test {
namespace {

// Nothing outside the checks can make a bound.
static_assert(!std::is_default_constructible_v<InverseBound<double>>);
static_assert(
    !std::is_constructible_v<InverseBound<double>, Derivative<double>, InverseSize, Basis>);

template <class T>
class Proof : public Sampled<T> {
 protected:
  static Ball<T> diagonal(double first, double last) {
    return Ball<T>(by_rows<T>({{first, 0}, {0, last}}));
  }

  // A X + X A + 8 I = 0 for A = diag(-1, last).
  static LinearProblem<T> lyapunov(double last) {
    const auto pencil = std::make_shared<const Pencil<T>>(Pencil<T>{diagonal(-1, last), {}});
    return {TwoTerm<T>{Time::continuous, pencil, pencil}, diagonal(8, 8), Symmetry::hermitian};
  }

  static auto certify(const LinearProblem<T>& problem, const Ball<T>& P, int depth = 0) {
    return StabilityCertificate<T>(Spectrum::stable)
        .verify(problem.omega(),
                [&](const LinearProblem<T>& own, auto, double) { return Point<T>(own, P, depth); });
  }
};
TYPED_TEST_SUITE(Proof, Scalars, );

// I + t (all ones) has the least eigenvalue 1 + 4 t, for t < 0.
TYPED_TEST(Proof, TheFloorOfAConstantIsBelowItsEigenvalues) {
  for (const double least : {1.0, 0.6, 0.25, 0.1, 1e-3, 0.0, -0.5}) {
    const auto C = tabulate<TypeParam>(
        4, 4, [=](Index i, Index j) { return (i == j ? 1 : 0) + (least - 1) / 4; });
    const double floor = definite_floor(Ball<TypeParam>(C));
    EXPECT_LE(floor, std::max(least, 0.0));
    EXPECT_GE(floor, least >= 0.1 ? least / 3 : 0);
  }
}

TYPED_TEST(Proof, OnlyADefiniteAndAccurateWitnessPasses) {
  EXPECT_TRUE(this->certify(this->lyapunov(-4), this->diagonal(0.5, 0.125)));
  EXPECT_FALSE(this->certify(this->lyapunov(-4), this->diagonal(0.4, 0.125)));
  EXPECT_FALSE(this->certify(this->lyapunov(4), this->diagonal(0.5, -0.125)));
}

TYPED_TEST(Proof, AWitnessOfAnotherEquationDoesNotPass) {
  using T = TypeParam;
  const LinearProblem<T> stable = this->lyapunov(-4);
  const auto propose = [&](const auto&...) { return Point<T>(stable, this->diagonal(4, 1), 0); };
  EXPECT_FALSE(
      StabilityCertificate<T>(Spectrum::stable).verify(this->lyapunov(4).omega(), propose));
}

// Only the upper triangle of a Hermitian problem's X counts, and only the sum of its words.
TYPED_TEST(Proof, AMalformedWitnessDoesNotPass) {
  using T = TypeParam;
  const auto pencil = std::make_shared<const Pencil<T>>(
      Pencil<T>{Ball<T>(by_rows<T>({{1e-6, 1}, {-1, 1e-6}})), {}});
  const TwoTerm<T> spiral{Time::continuous, pencil, pencil};
  const LinearProblem<T> problem(spiral, this->diagonal(1, 1), Symmetry::hermitian);
  EXPECT_FALSE(this->certify(problem, Ball<T>(by_rows<T>({{1, 0.5}, {-0.5, 1}}))));
  Ball<T> overlapping = this->diagonal(0.5, 1);
  overlapping.words.push_back(this->diagonal(0, -1.125).nearest());
  EXPECT_FALSE(this->certify(this->lyapunov(4), overlapping, 2));
  const TwoTerm<T> two_sides{Time::continuous, pencil, std::make_shared<const Pencil<T>>(*pencil)};
  EXPECT_THROW(LinearProblem<T>(two_sides, this->diagonal(1, 1), Symmetry::hermitian),
               std::logic_error);
  EXPECT_FALSE(Derivative<T>(spiral).same_as(TwoTerm<T>{Time::discrete, pencil, pencil}));
}

// With A = diag(-1, a), Omega divides entry (0, 1) by a - 1.
TYPED_TEST(Proof, MixedSpectraAreBoundedOrRefused) {
  using T = TypeParam;
  const Matrix<T> I = Matrix<T>::identity(2);
  const Eigenbasis<T> right{I, I, {false, false}};
  const Eigenbasis<T> wrong{I, by_rows<T>({{1, 1}, {1, -1}}), {false, false}};
  const Eigenbasis<T> singular{I, by_rows<T>({{1, 0}, {0, 0}}), {false, false}};
  const auto near = this->lyapunov(1 + 0x1p-30).omega();
  for (const auto& bound : {InverseBound<T>::by_diagonalization(near, right, right, 0),
                            InverseBound<T>::by_kronecker(near, 0)}) {
    if (!bound) FAIL();
    EXPECT_GE(bound->size().rows[0] * bound->size().cols[1], 0x1p30);
    EXPECT_LE(bound->size().norm, 0x1p35);
    EXPECT_EQ(bound->side(), Spectrum::mixed);
  }
  EXPECT_FALSE(InverseBound<T>::by_diagonalization(near, wrong, wrong, 0));
  EXPECT_FALSE(InverseBound<T>::by_diagonalization(near, singular, right, 0));
  const auto mirrored = this->lyapunov(1).omega();
  EXPECT_FALSE(InverseBound<T>::by_diagonalization(mirrored, right, right, 0));
  EXPECT_FALSE(InverseBound<T>::by_kronecker(mirrored, 2));
}

// The inverse multiplies entry (0, 0) by 1 / 2.
TYPED_TEST(Proof, OnlyADefiniteAndAccurateSolutionIsItsOwnWitness) {
  using T = TypeParam;
  const auto size_from = [](double a, double x) {
    const LinearProblem<T> problem = TestFixture::lyapunov(a);
    const Point<T> point(problem, TestFixture::diagonal(4, x), 0);
    const auto bound =
        StabilityCertificate<T>::from_solution(problem, [&](double) { return &point; });
    return bound ? bound->size().rows[0] * bound->size().cols[0] : infinity;
  };
  EXPECT_GE(size_from(-4, 1), 0.5);
  EXPECT_LE(size_from(-4, 1), 1.1);
  EXPECT_EQ(size_from(-4, 1.25), infinity);
  EXPECT_EQ(size_from(4, -1), infinity);
}

TYPED_TEST(Proof, TheEnclosureOfAnyXHoldsTheSolution) {
  using T = TypeParam;
  const LinearProblem<T> problem = this->lyapunov(-4);
  const auto bound = this->certify(problem, this->diagonal(0.5, 0.125));
  if (!bound) FAIL();
  Point<T> point(problem, this->diagonal(-7, 30), 0);
  EXPECT_EQ(Enclosure<T>(point).relative_error(point.X().nearest()), infinity);
  for (const std::optional<int> update_depth : {std::optional(0), std::optional<int>()}) {
    Ball<T> step = this->diagonal(0.1, 3);
    point.advance(step, 0, [=](const auto&) { return update_depth; });
    const auto enclosure = Enclosure<T>::checked(point, *bound);
    if (!enclosure) FAIL();
    EXPECT_TRUE(enclosure->proven() && enclosure->one_sided());
    EXPECT_GE(enclosure->radius(0, 0), std::abs(point.X().nearest()(0, 0) - 4.0));
    EXPECT_GE(enclosure->radius(1, 1), std::abs(point.X().nearest()(1, 1) - 1.0));
  }
  const LinearProblem<T> other = this->lyapunov(4);
  EXPECT_THROW(Enclosure<T>::checked(Point<T>(other, point.X(), 0), *bound), std::logic_error);
}

// The reference is the plain formula, to twice the digits. X is no solution, and the second step is
// so large that its terms of second order show.
TYPED_TEST(Proof, TheShortcutsForADiscreteGEncloseTheEquationAtAnyX) {
  using T = TypeParam;
  constexpr Index n = 25;
  const Matrix<T> A = this->dense(n, n);
  const Matrix<T> Q = this->dense(n, n, Symmetry::hermitian);
  const Matrix<T> G = 0.02 * this->dense(n, n, Symmetry::hermitian);
  const RiccatiProblem<T> problem({Time::discrete, A, {}, {}, Q, {}, {}, G},
                                  {Exponents(n), Exponents(n), {}});
  const auto expect_enclosed = [&](const Point<T>& point, double width) {
    const Evaluation<T> exact = problem.evaluate(point.X(), Symmetry::general, 4);
    const auto expect_within = [](const Ball<T>& ball, Ball<T> centre) {
      add(centre, -1, without_radius(ball), 4);
      for (Index k = 0; k < n * n; ++k) {
        ASSERT_LE(std::abs(centre.nearest().data()[k]), round_up * ball.radius.data()[k]);
      }
    };
    expect_within(point.at().residual, exact.residual);
    expect_within(point.at().derivative.two_term().left->A, exact.derivative.two_term().left->A);
    EXPECT_LE(point.residual_noise(), width);
  };
  const Ball<T> X(this->dense(n, n, Symmetry::hermitian));
  expect_enclosed(Point<T>(problem, X, 0), 1e-7);
  Point<T> point(problem, X, 2);
  expect_enclosed(point, 1e-19);
  for (const double size : {1e-14, 1e-10}) {
    Ball<T> step(size * this->dense(n, n, Symmetry::hermitian));
    EXPECT_TRUE(point.advance(step, 2, [](const auto&) { return std::optional(2); }));
    expect_enclosed(point, 1e-12);
  }
}

}  // namespace
}  // namespace mateq::test
