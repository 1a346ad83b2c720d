// Balls hold the result of exact integer arithmetic, and are as narrow as their depth promises.
#include "ball/ball.hpp"

#include "ball/solve.hpp"
#include "exact_sum.hpp"
#include "samples.hpp"

namespace mateq::test {
namespace {

template <class T>
using Balls = Sampled<T>;
TYPED_TEST_SUITE(Balls, Scalars, );

// Whether the ball holds the matrix with the entries exact(i, j) / denominator.
template <class T, class Exact>
testing::AssertionResult encloses(const Ball<T>& ball, const Exact& exact, double denominator = 1) {
  for (Index j = 0; j < ball.cols(); ++j) {
    for (Index i = 0; i < ball.rows(); ++i) {
      ExactComplexSum error = exact(i, j);
      for (const Matrix<T>& word : ball.words) error.add(word(i, j), -denominator);
      const long double radius = ball.radius.empty() ? 0 : ball.radius(i, j);
      if (error.modulus() <= radius * round_up * denominator) continue;
      return testing::AssertionFailure() << "entry " << i << ", " << j << " is off by "
                                         << error.modulus() / denominator << ", radius " << radius;
    }
  }
  return testing::AssertionSuccess();
}

// The entries of the product of the centres.
template <class T>
auto exact_product(const Ball<T>& A, const Ball<T>& B) {
  return [A, B](Index i, Index j) {
    ExactComplexSum sum;
    for (const Matrix<T>& a : A.words) {
      for (const Matrix<T>& b : B.words) {
        for (Index k = 0; k < a.cols(); ++k) sum.add(a(i, k), b(k, j));
      }
    }
    return sum;
  };
}

template <class T>
auto exactly(const Matrix<T>& X, double factor = 1) {
  return [X, factor](Index i, Index j) {
    ExactComplexSum sum;
    sum.add(X(i, j), factor);
    return sum;
  };
}

double promised(int depth) { return std::ldexp(1.0, -53 - bits_per_depth * depth); }

TEST(ExactSum, KeepsEveryBitFromUnderflowToOverflow) {
  ExactSum sum;
  sum.add(0x1p1023, 0x1p1023);
  sum.add(-0x1p-1074, 0x1p-1074);
  sum.add(1 + 0x1p-52, 1 - 0x1p-52);
  sum.add(-1);
  sum.add(0x1p1023, -0x1p1023);
  sum.add(0x1p-1074, 0x1p-1074);
  EXPECT_EQ(sum.rounded(), -0x1p-104);
}

TYPED_TEST(Balls, ProductsEncloseAndNarrowAtEveryDepth) {
  using T = TypeParam;
  const auto long_entries = [&](Index rows, Index cols) {
    Ball<T> M(this->dense(rows, cols));
    for (const double size : {0x1p-70, 0x1p-300}) M.words.push_back(size * this->dense(rows, cols));
    return M;
  };
  const Ball<T> A = long_entries(3, 5);
  const Ball<T> B = long_entries(5, 2);
  for (int depth = 0; depth <= deepest(5); ++depth) {
    SCOPED_TRACE(label("depth", depth));
    const Ball<T> C = product(A, B, depth);
    EXPECT_TRUE(encloses(C, exact_product(A, B)));
    EXPECT_LE(largest(C.radius), 1000 * promised(depth));
  }
}

TYPED_TEST(Balls, ProductsEncloseAtAwkwardShapesAndScales) {
  using T = TypeParam;
  const std::vector<std::array<Index, 3>> shapes{{1, 1, 1},   {2, 0, 3},   {2, 2, 2},  {7, 17, 5},
                                                 {1, 256, 2}, {2, 257, 1}, {1, 2, 259}};
  for (const auto& [m, k, n] : shapes) {
    for (const double size : {1.0, 0x1p400, 0x1p-500, 0x1p-530}) {
      const Ball<T> A(size * graded(this->dense(m, k), k < 20 ? -9 : 0));
      const Ball<T> B(size * this->dense(k, n));
      for (const int depth : {0, 1, 2, 5}) {
        SCOPED_TRACE(label(m, "x", k, "x", n, "size", size, "depth", depth));
        EXPECT_TRUE(encloses(product(A, B, depth), exact_product(A, B)));
      }
    }
  }
}

// Entries just below 1 and of one sign make the sums of slices as long as they can be.
TYPED_TEST(Balls, SlicesMultiplyExactlyInTheWorstCase) {
  using T = TypeParam;
  const auto almost_one = [&](Index rows, Index cols, bool conjugated) {
    T unit = 1 - 0x1p-12;
    if constexpr (is_complex<T>) unit.imag(conjugated ? -unit.real() : unit.real());
    return Ball<T>(tabulate<T>(rows, cols, [&](Index, Index) { return unit; }) +
                   0x1p-13 * this->dense(rows, cols));
  };
  for (const Index k : {2, 4, 16, 32, 33, 63, 64, 65, 512}) {
    const Ball<T> A = almost_one(2, k, false);
    const Ball<T> B = almost_one(k, 2, true);
    for (const int depth : {1, 2, 3}) {
      EXPECT_TRUE(encloses(product(A, B, depth), exact_product(A, B))) << label(k, depth);
    }
  }
}

TYPED_TEST(Balls, ProductsHoldEveryMemberOfTheirFactors) {
  using T = TypeParam;
  // With positive entries, the members that add their whole radius are the farthest.
  const auto positive = [](Index rows, Index cols, double size) {
    return tabulate<T>(rows, cols, [=](Index, Index) { return size; });
  };
  for (const auto& [a, b] : {std::pair(0.25, 0.0), std::pair(0.0, 0.25), std::pair(2.0, 4.0)}) {
    Ball<T> A(positive(2, 3, 1));
    Ball<T> B(positive(3, 2, 1));
    A.radius = tabulate<double>(2, 3, [radius = a](Index, Index) { return radius; });
    B.radius = tabulate<double>(3, 2, [radius = b](Index, Index) { return radius; });
    for (const int depth : {0, 1, 3}) {
      EXPECT_TRUE(encloses(product(A, B, depth), exactly(positive(2, 2, 3 * (1 + a) * (1 + b)))))
          << label(a, b, depth);
    }
  }
}

// Below and above the size at which the direct kernel gives way to slices, and across tiles.
TYPED_TEST(Balls, AdjointFactorsNeedNoCopy) {
  using T = TypeParam;
  const std::vector<std::array<Index, 3>> shapes{{3, 5, 2}, {12, 12, 12}, {25, 3, 4}, {258, 2, 3}};
  for (const auto& [m, k, n] : shapes) {
    Ball<T> A(this->dense(m, k));
    Ball<T> B(this->dense(k, n));
    A.words.push_back(0x1p-60 * this->dense(m, k));
    B.words.push_back(0x1p-60 * this->dense(k, n));
    for (const int depth : {0, 2}) {
      SCOPED_TRACE(label(m, "x", k, "x", n, "depth", depth));
      const Ball<T> C = product(adjoint(A), Op::adjoint, adjoint(B), Op::adjoint, depth);
      EXPECT_TRUE(encloses(C, exact_product(A, B)));
      EXPECT_LE(largest(C.radius), 1000 * promised(depth));
    }
  }
}

// All of its columns are sparse, or either half. Tiny factors make products underflow.
TYPED_TEST(Balls, ProductsWithASparseFactorEncloseOnEitherSide) {
  using T = TypeParam;
  constexpr Index n = 131;
  for (const Range full : {Range{0, 0}, Range{0, n / 2}, Range{n / 2, n}}) {
    const Matrix<T> entries = this->dense(34, n);
    const auto entry = [&](Index i, Index j) {
      return (i + 3 * j) % 17 == 0 || (j >= full.begin && j < full.end) ? entries(i, j) : T{};
    };
    for (const auto& [size, depth] : {std::pair(1.0, 0), {1.0, 2}, {0x1p300, 4}, {0x1p-520, 2}}) {
      SCOPED_TRACE(label("dense from", full.begin, "to", full.end, "size", size, "depth", depth));
      const Ball<T> S(size * tabulate<T>(34, n, entry));
      Ball<T> member(size * this->dense(1, 34));
      member.words.push_back(0x1p-60 * size * this->dense(1, 34));
      Ball<T> D = member;
      D.radius =
          4 * promised(depth) * size * tabulate<double>(1, 34, [](Index, Index) { return 1; });
      member.words.push_back(tabulate<T>(1, 34, [&](Index, Index j) { return D.radius(0, j); }));
      const Ball<T> C = product(D, Op::none, adjoint(S), Op::adjoint, depth);
      EXPECT_TRUE(encloses(C, exact_product(member, S)));
      EXPECT_LE(largest(C.radius), 1e4 * promised(depth) * size * size + 0x1p-990);
      const Ball<T> flipped = product(S, Op::adjoint, D, Op::adjoint, depth);
      EXPECT_TRUE(encloses(adjoint(flipped), exact_product(member, S)));
    }
  }
}

TYPED_TEST(Balls, ShorteningAndUnknownMultiplesKeepEveryMember) {
  using T = TypeParam;
  Ball<T> X(this->dense(3, 2));
  for (const double size : {0x1p-60, 0x1p-120}) X.words.push_back(size * this->dense(3, 2));
  Ball<T> shorter = X;
  shorten(shorter, 0);
  EXPECT_EQ(shorter.words.size(), 1U);
  EXPECT_TRUE(encloses(shorter, exact_product(Ball<T>(Matrix<T>::identity(3)), X)));

  // K has the norm 5, and turns the first column into one entry.
  const Matrix<T> Y = tabulate<T>(2, 2, [](Index i, Index j) { return (i == 0 ? 3 : 4) - j; });
  const Matrix<T> K = tabulate<T>(2, 2, [](Index i, Index j) { return i * (j == 0 ? 3 : 4); });
  Ball<T> sum(Matrix<T>::zeros(2, 2));
  add_any_multiple(sum, 5, Ball<T>(Y));
  EXPECT_TRUE(encloses(sum, exactly(K * Y)));
}

TYPED_TEST(Balls, TwoSidedProductsCrossTiles) {
  using T = TypeParam;
  const Matrix<T> L = this->dense(259, 2);
  const Matrix<T> X = this->integers(2, 2);
  const Matrix<T> R = this->integers(3, 2);
  Ball<T> C(Matrix<T>::zeros(259, 3));
  add_two_sided(C, 1, Ball<T>(L), Ball<T>(X), Ball<T>(R), Op::adjoint, 2);
  EXPECT_TRUE(encloses(C, exact_product(Ball<T>(L), Ball<T>(X * H(R)))));
  EXPECT_LE(largest(C.radius), 1000 * promised(2));
}

TYPED_TEST(Balls, ExactProductsHaveNoRadius) {
  const Ball<TypeParam> A(this->integers(5, 5));
  for (const int depth : {1, 2, 3}) EXPECT_EQ(largest(product(A, A, depth).radius), 0) << depth;
}

// A third slice would meet the short factor in a product that is charged for its rounding.
TYPED_TEST(Balls, AMatrixOfTwoSlicesMultipliesExactly) {
  using T = TypeParam;
  const Ball<T> A(this->integers(2, 130));
  for (const Symmetry symmetry : {Symmetry::general, Symmetry::hermitian}) {
    const Matrix<T> X = (1 / 3.0) * this->dense(130, 130, symmetry);
    Matrix<T> rounded = X;
    round_to_two_slices(rounded, symmetry);
    EXPECT_LE(largest(rounded - X), 0x1p-45);
    EXPECT_EQ(is_hermitian(rounded), symmetry == Symmetry::hermitian);
    EXPECT_EQ(largest(product(A, Ball<T>(rounded), 2).radius), 0);
    EXPECT_GT(largest(product(A, Ball<T>(X), 2).radius), 0);
  }
}

TYPED_TEST(Balls, HermitianUpdatesSurviveCancellation) {
  using T = TypeParam;
  for (const Index n : {1, 5, 258}) {
    const Matrix<T> A = this->dense(n, 2);
    const Matrix<T> rounded = A * H(A);
    Ball<T> C(rounded);
    multiply_add(C, -1, Ball<T>(A), Ball<T>(H(A)), 2, Symmetry::hermitian);
    mirror_upper(C);
    const auto minus_product = exact_product(Ball<T>(-1.0 * A), Ball<T>(H(A)));
    EXPECT_TRUE(encloses(C, [&](Index i, Index j) {
      ExactComplexSum sum = minus_product(i, j);
      sum.add(rounded(i, j));
      return sum;
    })) << n;
    EXPECT_LE(largest(C.radius), 1000 * promised(2));
  }
}

TYPED_TEST(Balls, SumsKeepWhatRoundingLoses) {
  using T = TypeParam;
  const Matrix<T> small = 0x1p-60 * this->dense(3, 2);
  const Ball<T> large(this->dense(3, 2));
  for (const int depth : {0, 1, 4}) {
    Ball<T> sum(small);
    add(sum, 1, large, depth);
    add(sum, -1, large, depth);
    EXPECT_TRUE(encloses(sum, exactly(small))) << depth;
    EXPECT_LE(largest(sum.radius), 16 * promised(depth));
  }
}

TYPED_TEST(Balls, HermitianPartIsEnclosed) {
  const Matrix<TypeParam> X = graded(this->dense(67, 67), 2);
  EXPECT_TRUE(encloses(hermitian_part(X), [&](Index i, Index j) {
    ExactComplexSum sum;
    sum.add(X(i, j), 0.5);
    sum.add(conjugate(X(j, i)), 0.5);
    return sum;
  }));
}

TYPED_TEST(Balls, ScalingCountsUnderflow) {
  const Matrix<TypeParam> X = this->dense(3, 3);
  EXPECT_TRUE(encloses(scaled(Ball<TypeParam>(X), -1060), exactly(X, 0x1p-1060)));
}

// The solution K / 3 has no finite binary expansion.
TYPED_TEST(Balls, SolvesEncloseAndNarrowAtEveryDepth) {
  using T = TypeParam;
  const Matrix<T> M = this->near(1, 5);
  const Matrix<T> K = this->integers(5, 2);
  const BallSolver<T> solver(Ball<T>(3.0 * M));
  for (int depth = 0; depth <= deepest(5); ++depth) {
    SCOPED_TRACE(label("depth", depth));
    const Ball<T> X = solver.solve(Ball<T>(M * K), depth);
    EXPECT_TRUE(encloses(X, exactly(K), 3));
    EXPECT_LE(largest(X.radius), 1000 * promised(depth));
  }
}

TYPED_TEST(Balls, SolvesWithAScaledIdentityExactly) {
  using T = TypeParam;
  const Matrix<T> K = this->integers(3, 2);
  const BallSolver<T> solver(Ball<T>(0.25 * Matrix<T>::identity(3)));
  const Ball<T> X = solver.solve(Ball<T>(0.25 * K), 1);
  EXPECT_TRUE(encloses(X, exactly(K)));
  EXPECT_EQ(X.uncertainty(), 0);
  EXPECT_GE(solver.inverse_norm(), 4);
}

TYPED_TEST(Balls, SolverTellsAScaledIdentityFromItsNeighbours) {
  using T = TypeParam;
  const Matrix<T> I = Matrix<T>::identity(3);
  const Matrix<T> K = this->integers(3, 2);
  for (const double c : {3.0, -2.0}) {
    EXPECT_TRUE(encloses(BallSolver<T>(Ball<T>(c * I)).solve(Ball<T>(c * K), 1), exactly(K))) << c;
  }
  // Both balls hold (1 + 2^-60) I.
  const Ball<T> longer = exact_sum(I, 0x1p-60 * I);
  Ball<T> blurred(I);
  blurred.radius = 0x1p-60 * Matrix<double>::identity(3);
  for (const Ball<T>& M : {longer, blurred}) {
    EXPECT_TRUE(encloses(BallSolver<T>(M).solve(exact_sum(K, 0x1p-60 * K), 2), exactly(K)));
  }
}

TYPED_TEST(Balls, SolvesBeyondDoublePrecision) {
  using T = TypeParam;
  constexpr Index n = 6;
  // The inverse of I - 2^16 N has the entry 2^80.
  const Matrix<T> M = disguised(tabulate<T>(
      n, n, [](Index i, Index j) { return (i == j ? 1 : 0) - (j == i + 1 ? 0x1p16 : 0); }));
  const Matrix<T> K = this->integers(n, 2);
  const BallSolver<T> solver(Ball<T>(3.0 * M));
  EXPECT_GE(solver.inverse_norm(), 0x1p80 / 3);
  for (const int depth : {0, 1, 3}) {
    const Ball<T> X = solver.solve(Ball<T>(M * K), depth);
    EXPECT_TRUE(encloses(X, exactly(K), 3)) << depth;
    EXPECT_LE(largest(X.radius), 1e-10) << depth;
  }
}

TYPED_TEST(Balls, SolverRefusesWhatMayBeSingular) {
  using T = TypeParam;
  const Ball<T> singular(by_rows<T>({{1, 2, 3}, {4, 5, 6}, {7, 8, 9}}));
  EXPECT_THROW(BallSolver<T>{singular}, Breakdown);
  Ball<T> blurred(by_rows<T>({{1, 1}, {1, 1.001}}));
  blurred.radius = by_rows<double>({{0, 0}, {0, 0.002}});
  EXPECT_THROW(BallSolver<T>{blurred}, Breakdown);
}

TEST(WideArithmetic, KeepsItsPrecision) {
  const Matrix<double> draws = random_matrix<double>(4, 200, 1);
  // |x y + a - z| / |z|.
  const auto error = [](Wide x, Wide y, Wide a, Wide z) {
    ExactSum sum;
    for (const double p : {x.hi, x.lo}) {
      for (const double q : {y.hi, y.lo}) sum.add(p, q);
    }
    for (const double term : {a.hi, a.lo, -z.hi, -z.lo}) sum.add(term);
    return std::abs(sum.rounded() / z.hi);
  };
  for (Index k = 0; k < draws.cols(); ++k) {
    const Wide x = two_sum(draws(0, k), 0x1p-54 * draws(1, k));
    const Wide y = two_sum(draws(2, k), 0x1p-54 * draws(3, k));
    const Wide square = x * x;
    EXPECT_EQ(error({x.hi}, {y.hi}, {}, two_product(x.hi, y.hi)), 0);
    EXPECT_LE(error(x, {1}, y, x + y), precision<WideComplex>);
    EXPECT_LE(error(x, y, {}, x * y), precision<WideComplex>);
    EXPECT_LE(error(x / y, y, {}, x), precision<WideComplex>);
    EXPECT_LE(error(square_root(square), square_root(square), {}, square), precision<WideComplex>);
  }
}

}  // namespace
}  // namespace mateq::test
