// The checks for a box of data, given approximations that a search would never propose.
#include "proof/bracket.hpp"
#include "proof/modal_majorant.hpp"
#include "proof/vector_majorant.hpp"
#include "samples.hpp"

// NOLINTBEGIN(bugprone-unchecked-optional-access): it does not see that ASSERT_TRUE returns.
namespace mateq::test {
namespace {

using Real = Matrix<double>;

Real number(double value) { return by_rows<double>({{value}}); }

Jet<double> known(const Real& M, const Real& widths = {}, bool hermitian = false) {
  const Scaling none{Exponents(M.rows()), Exponents(M.cols())};
  return uncertain<double>(M, hermitian, {widths, {}}, none, 1);
}

// 2 a x + 2 = 0 for a = -1 ± 1/2: x = 1 moves from 2/3 to 2.
UncertainControl<double> gramian() {
  return {Time::continuous, known(number(-1), number(0.5)), {}, {}, known(number(2)), {}, {}, {}};
}

std::optional<Region<double>> between_fences(const UncertainControl<double>& equation, double lower,
                                             double upper, double sign = 1) {
  return Bracket<double>::region(equation, known(number(0)), sign, 1,
                                 [&](double side, const Bracket<double>::Make& make) {
                                   make(number(side > 0 ? upper : lower), number(1));
                                   return true;
                                 });
}

TEST(Boxes, ASeriesWithoutAFixedPointIsRefused) {
  const auto least = [](double start, double slope) {
    return fixed_point<1>([=](const std::array<Sizes, 1>& x) {
      return std::array{upward::operator+(number(start), times(number(slope), x[0]))};
    });
  };
  EXPECT_GE(least(1, 0.5).value()[0](0, 0), 2);
  EXPECT_FALSE(least(0, 1));
  EXPECT_FALSE(least(infinity, 0));
  EXPECT_FALSE(least(1, std::nan("")));
}

TEST(Boxes, AWrongAdjointSolutionCostsWidthOrTheProof) {
  const auto region = [](double factor) {
    bool first = true;
    const auto propose = [&](const Ball<double>& /*C*/) {
      return number(std::exchange(first, false) ? -0.5 * factor : 0);
    };
    return VectorMajorant<double>(gramian(), known(number(1)), true, propose).region(1);
  };
  for (const double factor : {1.0, 0.5, 1.1}) EXPECT_GE(region(factor).value().radius(0, 0), 1);
  for (const double factor : {0.0, -1.0, 2.0, std::nan("")}) EXPECT_FALSE(region(factor));
}

TEST(Boxes, FencesMustHoldForAllData) {
  EXPECT_TRUE(between_fences(gramian(), 0.66, 2.01));
  EXPECT_FALSE(between_fences(gramian(), 0.66, 1.99));
  EXPECT_FALSE(between_fences(gramian(), 0.67, 2.01));
  EXPECT_FALSE(between_fences(gramian(), 0.66, std::nan("")));
  EXPECT_FALSE(between_fences(gramian(), 2.01, 0.66, -1));
}

// 1 - x^2 = 0: the stabilizing solution is 1.
TEST(Boxes, FencesAboutTheOtherSolutionAreRefused) {
  const Jet<double> one = known(number(1));
  const UncertainControl<double> equation{
      Time::continuous, known(number(0)), {}, one, one, one, {}, {}};
  EXPECT_TRUE(between_fences(equation, 0.5, 1.5));
  EXPECT_FALSE(between_fences(equation, -1.5, -0.5));
  EXPECT_FALSE(between_fences(equation, -0.5, -1.5));
  EXPECT_TRUE(between_fences(equation, -1.5, -0.5, -1));
}

// x / (1 + x) - x - 1 = 0 has no real solution, but changes its sign at the pole.
TEST(Boxes, FencesAboutAPoleAreRefused) {
  const Jet<double> one = known(number(1));
  const Jet<double> Q = known(number(-1));
  EXPECT_FALSE(between_fences({Time::discrete, one, {}, one, Q, one, {}, {}}, -2, 1));
  EXPECT_FALSE(between_fences({Time::discrete, one, {}, {}, Q, {}, {}, one}, -2, 1));
}

// For A = diag(-1 ± 1/8, -2) and Q = diag(2, 4), the first entry of X = I moves by up to 1/7.
TEST(Boxes, AWrongBasisCostsWidthOrTheProof) {
  const Jet<double> A =
      known(by_rows<double>({{-1, 0}, {0, -2}}), by_rows<double>({{0.125, 0}, {0, 0}}));
  const Jet<double> Q = known(by_rows<double>({{2, 0}, {0, 4}}));
  const auto region = [&](double shear, double last) {
    return ModalMajorant<double>({Time::continuous, A, {}, {}, Q, {}, {}, {}},
                                 known(Real::identity(2)),
                                 by_rows<Complex>({{1, shear}, {shear, last}}))
        .region(1, {});
  };
  EXPECT_GE(region(0, 1).value().radius(0, 0), 1.0 / 7);
  EXPECT_GE(region(0.25, 1).value().radius(0, 0), 1.0 / 7);
  EXPECT_FALSE(region(0.95, 1));
  EXPECT_THROW(static_cast<void>(region(1, 1)), Breakdown);
}

// Either would void the pairing of mirrored entries.
TEST(Boxes, AHermitianCoefficientNeedsSymmetricWidthsAndUnits) {
  const Real I = Real::identity(2);
  EXPECT_THROW(known(I, by_rows<double>({{0, 1}, {0, 0}}), true), std::invalid_argument);
  Scaling lopsided{Exponents(2), Exponents(2)};
  lopsided.rows[0] = 1;
  const Real ones = by_rows<double>({{1, 1}, {1, 1}});
  EXPECT_THROW(uncertain<double>(I, true, {ones, {}}, lopsided, 1), std::invalid_argument);
}

}  // namespace
}  // namespace mateq::test
// NOLINTEND(bugprone-unchecked-optional-access)
