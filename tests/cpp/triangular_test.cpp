// The triangular solvers recover an X from the right-hand side that it was multiplied into.
#include "kernels/triangular.hpp"

#include "linalg/single.hpp"
#include "samples.hpp"

namespace mateq::test {
namespace {

// 2 x 2 blocks start at first, first + period, ... The first two put one across every split.
struct Blocks {
  Index first;
  Index period;
};
constexpr std::array layouts{Blocks{0, 2}, Blocks{1, 2}, Blocks{2, 5}};

template <class T>
class Triangular : public Sampled<T> {
 protected:
  // Only real matrices have blocks.
  static std::span<const Blocks> blocks() { return {layouts.data(), is_complex<T> ? 1U : 3U}; }

  Matrix<T> upper(Index n, double centre) {
    const Matrix<T> M = this->dense(n, n);
    const double weight = 0.25 / std::sqrt(static_cast<double>(n));
    return tabulate<T>(n, n, [&](Index i, Index j) {
      return i == j ? M(i, j) * 0.125 + T(centre) : M(i, j) * (i < j ? weight : 0);
    });
  }

  Matrix<T> schur_factor(Time time, Index n, Blocks layout) {
    Matrix<T> A = upper(n, time == Time::continuous ? -1 : 0.25);
    if constexpr (!is_complex<T>) {
      for (Index k = layout.first; k + 1 < n; k += layout.period) {
        A(k, k + 1) = 0.5;
        A(k + 1, k) = -0.25;
      }
    }
    return A;
  }

  Matrix<T> mass(Index n, bool present) { return present ? upper(n, 1) : Matrix<T>(); }

  Omega<T> lyapunov(Time time, Index n, bool descriptor, Blocks layout) {
    const Matrix<T> A = schur_factor(time, n, layout);
    const Matrix<T> E = mass(n, descriptor);
    return {time, A, E, A, E};
  }
};
TYPED_TEST_SUITE(Triangular, Scalars, );

template <class T>
int solve(const Omega<T>& omega, View<T> C, Symmetry symmetry) {
  const TriangularPencil<T> left{omega.A, omega.E};
  const TriangularPencil<T> right{omega.B, omega.F};
  return solve_triangular(omega.time, left, symmetry == Symmetry::hermitian ? left : right, C,
                          symmetry);
}

// Solves inside a larger matrix, so that a wrong stride or a stray write shows.
template <class T>
void expect_recovers(const Omega<T>& omega, const Matrix<T>& X, Matrix<T> C, Symmetry symmetry) {
  if (symmetry == Symmetry::hermitian) C = 0.5 * (C + H(C));
  const Range rows{1, X.rows() + 1};
  const Range cols{1, X.cols() + 1};
  auto frame = tabulate<T>(rows.end + 2, cols.end + 1, [](Index, Index) { return 0.5; });
  Matrix<T> expected = frame;
  assign(expected(rows, cols), X);
  assign(frame(rows, cols), C);
  EXPECT_EQ(solve(omega, frame(rows, cols), symmetry), 0);
  EXPECT_TRUE(close(frame, expected));
  if (symmetry == Symmetry::hermitian) {
    const Matrix<T> solution(frame(rows, cols));
    EXPECT_TRUE(close(solution, H(solution), 0));
  }
}

template <class T>
Matrix<T> reversed(Matrix<T> X) {
  std::ranges::reverse(X.entries());
  return X;
}

template <class T>
void expect_solves_both_ways(const Omega<T>& omega, const Matrix<T>& X, Symmetry symmetry) {
  expect_recovers(omega, X, omega(X), symmetry);
  SCOPED_TRACE("adjoint");
  const Omega<T> flip{omega.time, flipped(omega.A), flipped(omega.E), flipped(omega.B),
                      flipped(omega.F)};
  expect_recovers(flip, reversed(X), reversed(omega.adjoint()(X)), symmetry);
}

TYPED_TEST(Triangular, SolvesHermitianEquations) {
  for (const Time time : both_times) {
    for (const bool descriptor : {false, true}) {
      for (const Index n : {0, 1, 2, 3, 15, 16, 17, 18, 32, 33, 35, 67}) {
        for (const Blocks layout : this->blocks()) {
          SCOPED_TRACE(label(name(time), "E", descriptor, "n", n, "blocks from", layout.first));
          expect_solves_both_ways(this->lyapunov(time, n, descriptor, layout),
                                  this->dense(n, n, Symmetry::hermitian), Symmetry::hermitian);
        }
      }
    }
  }
}

TYPED_TEST(Triangular, SolvesInSinglePrecision) {
  using T = TypeParam;
  for (const Time time : both_times) {
    const Omega<T> omega = this->lyapunov(time, 37, false, this->blocks().back());
    const Matrix<T> X = this->dense(37, 37, Symmetry::hermitian);
    const Matrix<Single<T>> A = converted<Single<T>>(omega.A);
    Matrix<Single<T>> C = converted<Single<T>>(omega(X));
    EXPECT_EQ(solve_triangular<Single<T>>(time, {A, {}}, {A, {}}, C.view(), Symmetry::hermitian),
              0);
    EXPECT_TRUE(close(converted<T>(C), X, 1e-5)) << name(time);
  }
}

TYPED_TEST(Triangular, SolvesDiagonalEquations) {
  using T = TypeParam;
  const auto diagonal = [](const Matrix<T>& M) {
    return tabulate<T>(M.rows(), M.cols(),
                       [&](Index i, Index j) { return i == j ? M(i, j) : T{}; });
  };
  for (const Time time : both_times) {
    for (const bool descriptor : {false, true}) {
      const Omega<T> full = this->lyapunov(time, 19, descriptor, layouts[0]);
      const Omega<T> omega{time, diagonal(full.A), diagonal(full.E), diagonal(full.A),
                           diagonal(full.E)};
      for (const Symmetry symmetry : {Symmetry::general, Symmetry::hermitian}) {
        expect_solves_both_ways(omega, this->dense(19, 19, symmetry), symmetry);
      }
    }
  }
}

TYPED_TEST(Triangular, SolvesGeneralEquations) {
  const std::vector<std::pair<Index, Index>> shapes{{0, 3},   {3, 0},   {1, 1},   {2, 1},
                                                    {2, 2},   {1, 35},  {35, 2},  {16, 16},
                                                    {17, 16}, {15, 18}, {34, 19}, {18, 33}};
  for (const Time time : both_times) {
    for (const int masses : {0, 1, 2, 3}) {
      for (const auto& [m, n] : shapes) {
        for (const Blocks layout : this->blocks()) {
          SCOPED_TRACE(label(name(time), "E + 2 F", masses, m, "x", n, "from", layout.first));
          const Omega<TypeParam> omega{
              time, this->schur_factor(time, m, layout), this->mass(m, masses % 2 == 1),
              this->schur_factor(time, n, layout), this->mass(n, masses >= 2)};
          expect_solves_both_ways(omega, this->dense(m, n), Symmetry::general);
        }
      }
    }
  }
}

TYPED_TEST(Triangular, ScalesASolutionThatWouldOverflow) {
  using T = TypeParam;
  constexpr Index n = 35;
  // C grows toward the corner that is solved last, so the scaling sets in midway.
  const auto weights = tabulate<T>(n, n, [](Index i, Index j) {
    return i == j ? std::ldexp(1.0, -2 * static_cast<int>(i)) : 0;
  });
  for (const Time time : both_times) {
    for (const Symmetry symmetry : {Symmetry::general, Symmetry::hermitian}) {
      for (const int size : {940, 1015}) {
        SCOPED_TRACE(label(name(time), "hermitian", symmetry == Symmetry::hermitian, size));
        const Omega<T> omega = this->lyapunov(time, n, true, layouts[1]);
        const Matrix<T> X = weights * this->dense(n, n, symmetry) * weights;
        const Omega<T> tiny{time, 0x1p-50 * omega.A, 0x1p-50 * omega.E, 0x1p-50 * omega.B,
                            0x1p-50 * omega.F};
        Matrix<T> C = omega(X);
        if (symmetry == Symmetry::hermitian) C = 0.5 * (C + H(C));
        C = std::ldexp(1.0, size) * C;
        const int exponent = solve(tiny, C.view(), symmetry);
        EXPECT_GT(exponent, 0);
        const Matrix<T> unit = std::ldexp(1.0, exponent - size - 100) * C;
        EXPECT_TRUE(close(unit, X));
        // The first entry to be solved is far below the rest, and must be scaled with them.
        EXPECT_LT(modulus(unit(n - 1, n - 1) / X(n - 1, n - 1) - 1.0), 1e-10);
      }
    }
  }
}

TYPED_TEST(Triangular, RefusesASingularEquation) {
  for (const Time time : both_times) {
    for (const Symmetry symmetry : {Symmetry::general, Symmetry::hermitian}) {
      for (const Index n : {2, 35}) {
        SCOPED_TRACE(label(name(time), "hermitian", symmetry == Symmetry::hermitian, "n", n));
        Matrix<TypeParam> A = this->upper(n, -0.5);
        A(0, 0) = 2;
        A(n - 1, n - 1) = time == Time::continuous ? -2 : 0.5;
        Matrix<TypeParam> C = this->dense(n, n, symmetry);
        EXPECT_THROW(solve({time, A, {}, A, {}}, C.view(), symmetry), Breakdown);
      }
    }
  }
}

TEST(TriangularBlocks, RefusesAPairOnTheBoundary) {
  const auto rotation = by_rows<double>({{0, 1}, {-1, 0}});
  for (const Time time : both_times) {
    auto C = Matrix<double>::identity(2);
    EXPECT_THROW(solve({time, rotation, {}, rotation, {}}, C.view(), Symmetry::hermitian),
                 Breakdown);
  }
}

TEST(TriangularBlocks, PivotsWithinABlock) {
  const Omega<double> omega{Time::continuous,
                            by_rows<double>({{0, 1}, {-1, 0}}),
                            {},
                            by_rows<double>({{0, 4}, {-1, 0}}),
                            {}};
  expect_solves_both_ways(omega, by_rows<double>({{1, 2}, {3, 5}}), Symmetry::general);
}

using WideTriangular = Triangular<WideComplex>;

TEST_F(WideTriangular, SolvesToTwiceTheDigits) {
  constexpr Index n = 17;
  for (const Time time : both_times) {
    for (const Symmetry symmetry : {Symmetry::general, Symmetry::hermitian}) {
      SCOPED_TRACE(label(name(time), "hermitian", symmetry == Symmetry::hermitian));
      expect_solves_both_ways(lyapunov(time, n, false, layouts[0]), dense(n, n, symmetry),
                              symmetry);
    }
  }
}

}  // namespace
}  // namespace mateq::test
