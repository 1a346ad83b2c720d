// The BLAS and LAPACK boundary, its double-word twin, and the choice of permutations and scalings.
#include <numbers>
#include <numeric>
#include <thread>

#include "linalg/balance.hpp"
#include "linalg/blas.hpp"
#include "linalg/checkpoint.hpp"
#include "linalg/factor.hpp"
#include "linalg/parallel.hpp"
#include "samples.hpp"
#include "schur/schur.hpp"

namespace mateq::test {
namespace {

template <class T>
using Dense = Sampled<T>;
using WorkingTypes = testing::Types<double, Complex, WideComplex>;
TYPED_TEST_SUITE(Dense, WorkingTypes, );

template <class T>
using Pencils = Sampled<T>;
TYPED_TEST_SUITE(Pencils, Scalars, );

template <class T>
using Balancing = Sampled<T>;
TYPED_TEST_SUITE(Balancing, Scalars, );

TEST(Storage, AllButSmallMatricesBeginOnACacheLine) {
  for (const Index n : {23, 24, 25, 57, 130, 731}) {
    const Matrix<double> M = Matrix<double>::identity(n);
    EXPECT_EQ(reinterpret_cast<std::uintptr_t>(M.data()) % 64, 0U) << n;
    EXPECT_EQ(M(n - 1, n - 1), 1) << n;
  }
}

TYPED_TEST(Dense, ProductsMatchTheirDefinition) {
  const auto stored = [](const Matrix<TypeParam>& M, Op op) { return op == Op::none ? M : H(M); };
  for (const Index inner : {0, 1, 7}) {
    const auto A = this->dense(3, inner);
    const auto B = this->dense(inner, 5);
    for (const Op a : {Op::none, Op::adjoint}) {
      for (const Op b : {Op::none, Op::adjoint}) {
        EXPECT_TRUE(close(product(stored(A, a), a, stored(B, b), b), A * B)) << inner;
      }
    }
  }
}

TYPED_TEST(Pencils, ProductsWithASparseOrZeroFactorMatchTheirDefinition) {
  using T = TypeParam;
  const auto stored = [](const Matrix<T>& M, Op op) { return op == Op::none ? M : H(M); };
  const Matrix<T> D = this->integers(49, 97);
  const Matrix<T> entries = this->integers(97, 50);
  const Matrix<T> start = this->integers(49, 50);
  for (const double size : {0, 1}) {
    const Matrix<T> S = size * tabulate<T>(97, 50, [&](Index i, Index j) {
                          return (i + 5 * j) % 41 == 0 ? entries(i, j) : T{};
                        });
    const Matrix<T> expected = -2 * (D * S) + 3 * start;
    for (const Op a : {Op::none, Op::adjoint}) {
      for (const Op b : {Op::none, Op::adjoint}) {
        Matrix<T> right = start;
        gemm(-2, stored(D, a), a, stored(S, b), b, 3, right.view());
        EXPECT_TRUE(close(right, expected));
        Matrix<T> left = H(start);
        gemm(-2, stored(H(S), a), a, stored(H(D), b), b, 3, left.view());
        EXPECT_TRUE(close(left, H(expected)));
      }
    }
  }
}

using TinyProducts = Sampled<double>;

// Integers make each result exact. The rows around the block must stay as they are.
TEST_F(TinyProducts, FillJustTheirBlockAtEveryHeight) {
  for (Index rows = 1; rows <= 17; ++rows) {
    for (const double beta : {0.0, -0.5}) {
      const Matrix<double> A = integers(rows, 18 - rows);
      const Matrix<double> B = integers(18 - rows, 3);
      Matrix<double> C = integers(rows + 2, 3);
      Matrix<double> expected = C;
      const Range inside{1, rows + 1};
      const View<double> block = C(inside, C.all_cols());
      assign(expected(inside, C.all_cols()), 2.0 * (A * B) + beta * Matrix<double>(block));
      if (beta == 0) scale(block, infinity);
      if (rows % 2 == 0) {
        gemm(2, A, Op::none, H(B), Op::adjoint, beta, block);
      } else {
        gemm(2, H(A), Op::adjoint, B, Op::none, beta, block);
      }
      EXPECT_TRUE(std::ranges::equal(C.entries(), expected.entries())) << rows;
    }
  }
}

TYPED_TEST(Dense, HermitianProductsAreExactlyHermitian) {
  for (const Index n : {1, 2, 33, 261}) {
    const auto A = this->dense(n, 2);
    const auto C = product(A, Op::none, A, Op::adjoint, Symmetry::hermitian);
    EXPECT_TRUE(close(C, A * H(A))) << n;
    EXPECT_TRUE(close(C, H(C), 0)) << n;
  }
}

TYPED_TEST(Pencils, UpperProductsCoverTallAndWideResults) {
  using T = TypeParam;
  const std::vector<std::pair<Index, Index>> shapes{{131, 131}, {130, 270}, {270, 131}, {5, 3}};
  for (const auto& [rows, cols] : shapes) {
    const Matrix<T> A = this->integers(rows, 2);
    const Matrix<T> B = this->integers(cols, 2);
    Matrix<T> C = this->integers(rows, cols);
    const Matrix<T> expected = C + A * H(B);
    gemm_upper(A, Op::none, B, Op::adjoint, 1, C.view());
    const auto wrong = [&](Index i, Index j) { return i <= j ? C(i, j) - expected(i, j) : T{}; };
    EXPECT_EQ(largest(tabulate<T>(rows, cols, wrong)), 0) << rows << " x " << cols;
  }
}

TYPED_TEST(Dense, LuPivotsAndRefusesAZeroPivot) {
  using T = TypeParam;
  Matrix<T> A = this->near(1, 6);
  std::ranges::rotate(A.entries(), A.entries().begin() + 6);
  A(0, 0) = T{};
  const auto X = this->dense(6, 2);
  const Lu<T> lu(A);
  EXPECT_TRUE(close(lu.solve(A * X), X));
  EXPECT_TRUE(close(A * lu.inverse(), Matrix<T>::identity(6)));
  EXPECT_THROW(Lu<T>(by_rows<T>({{1, 2}, {2, 4}})), Breakdown);
}

// By loops, by the library, and by halves.
TYPED_TEST(Pencils, LuSolvesBothWaysAtEveryOrder) {
  for (const auto& [n, cols] :
       {std::pair<Index, Index>{8, 2}, {4, 1}, {5, 8}, {7, 19}, {9, 2}, {49, 2}, {101, 2}}) {
    auto A = this->near(1, n);
    std::ranges::rotate(A.entries(), A.entries().begin() + 3 * n);
    const auto X = this->dense(n, cols);
    const Lu<TypeParam> lu(A);
    EXPECT_TRUE(close(lu.solve(A * X), X)) << n;
    EXPECT_TRUE(close(lu.solve(H(A) * X, Op::adjoint), X)) << n;
  }
}

template <class T>
using Definiteness = Sampled<T>;
TYPED_TEST_SUITE(Definiteness, Scalars, );

TYPED_TEST(Definiteness, CholeskyTellsDefiniteFromIndefinite) {
  for (const Index n : {2, 8, 9}) {
    const auto B = this->dense(n, n - 1);
    const auto margin = 1e-6 * Matrix<TypeParam>::identity(n);
    auto P = B * H(B) + margin;
    const auto L = cholesky_factor(P).value_or(margin);
    EXPECT_TRUE(close(L * H(L), P)) << n;
    EXPECT_FALSE(cholesky_succeeds(B * H(B) - margin)) << n;
    P(n - 1, 0) = std::nan("");
    EXPECT_FALSE(cholesky_succeeds(P)) << n;
  }
}

// Q M Z^H = A for unitary Q and Z, and M is triangular but for the blocks of a real S.
template <class T>
void expect_factors(const Schur<T>& form, const Matrix<T>& M, const Matrix<T>& A) {
  const Index n = A.rows();
  const Matrix<T>& Q = form.Q.empty() ? form.Z : form.Q;
  EXPECT_TRUE(close(H(Q) * Q, Matrix<T>::identity(n)));
  EXPECT_TRUE(close(H(form.Z) * form.Z, Matrix<T>::identity(n)));
  EXPECT_TRUE(close(Q * M * H(form.Z), A));
  for (Index j = 0; j < n; ++j) {
    const bool block = !is_complex<T> && &M == &form.S && form.eigenvalues[j].imag() > 0;
    for (Index i = j + (block ? 2 : 1); i < n; ++i) EXPECT_EQ(abs1(M(i, j)), 0) << label(i, j);
  }
}

template <class T>
void expect_schur_and_reorder(Schur<T> form, const Matrix<T>& A, const Matrix<T>& E = {}) {
  const auto expect_form = [&] {
    expect_factors(form, form.S, A);
    if (!E.empty()) expect_factors(form, form.T, E);
  };
  expect_form();
  const auto wanted = [](Complex z) { return z.real() < -1e-3; };
  const std::vector<Complex> before = form.eigenvalues;
  std::vector<bool> chosen(before.size());
  for (std::size_t k = 0; k < before.size(); ++k) chosen[k] = wanted(before[k]);
  reorder(form, chosen);
  expect_form();
  EXPECT_TRUE(std::ranges::is_partitioned(form.eigenvalues, wanted));
  EXPECT_TRUE(std::ranges::is_permutation(
      form.eigenvalues, before, [](Complex x, Complex y) { return std::abs(x - y) < 1e-10; }));
}

TYPED_TEST(Dense, SchurFormsHoldBeforeAndAfterReordering) {
  for (const Index n : {1, 2, 3, 12}) {
    SCOPED_TRACE(label("n", n));
    const auto A = this->dense(n, n);
    expect_schur_and_reorder(schur(A), A);
  }
}

// The second block has a row that hides its coupling from the first column.
TYPED_TEST(Pencils, SchurFormsHoldForBlockTriangularMatrices) {
  using T = TypeParam;
  Matrix<T> A = this->dense(33, 33);
  for (const Index end : {1, 4, 6, 7, 30}) {
    for (Index j = 0; j < end; ++j) std::fill(&A(end, j), &A(0, j) + 33, T{});
  }
  A(3, 1) = 0;
  expect_schur_and_reorder(schur(A), A);
}

// A cyclic shift stalls the plain QR iteration. Its eigenvalues are the roots of unity.
TYPED_TEST(Dense, SchurConvergesOnACyclicShift) {
  constexpr int n = 5;
  const auto A =
      tabulate<TypeParam>(n, n, [](Index i, Index j) { return i == (j + 1) % n ? 1.0 : 0.0; });
  const Schur<TypeParam> form = schur(A);
  for (const Complex z : form.eigenvalues) EXPECT_LT(std::abs(std::pow(z, n) - 1.0), 1e-13);
  expect_schur_and_reorder(form, A);
}

TYPED_TEST(Pencils, AHermitianMatrixHasADiagonalSchurForm) {
  const auto A = this->dense(33, 33, Symmetry::hermitian);
  const Schur<TypeParam> form = schur(A);
  EXPECT_TRUE(is_diagonal(form.S));
  expect_schur_and_reorder(form, A);
}

TEST(Checkpoints, AnObserverSeesTheStageAndCanStopIt) {
  struct Stopper : Observer {
    void reached(std::string_view stage, Index order) override {
      throw std::runtime_error(label(stage, order));
    }
  };
  const Matrix<double> A = random_matrix<double>(5, 5, 1);
  try {
    const Stopper stopper;
    schur(A);
    FAIL() << "it was not stopped";
  } catch (const std::runtime_error& error) {
    EXPECT_STREQ(error.what(), "Schur form 5 ");
  }
  EXPECT_NO_THROW(schur(A));
}

TYPED_TEST(Dense, SchurRefusesWhatIsNotFinite) {
  EXPECT_THROW(schur(by_rows<TypeParam>({{1, infinity}, {1, 1}})), Breakdown);
}

TYPED_TEST(Pencils, SchurFormsHoldBeforeAndAfterReordering) {
  for (const Index n : {1, 2, 3, 12}) {
    SCOPED_TRACE(label("n", n));
    const auto A = this->dense(n, n);
    const auto E = this->near(1, n);
    expect_schur_and_reorder(schur(A, E), A, E);
  }
}

TYPED_TEST(Pencils, ASingularEGivesAnInfiniteEigenvalue) {
  using T = TypeParam;
  const Schur<T> form = schur(by_rows<T>({{6, 1}, {0, 1}}), by_rows<T>({{2, 1}, {0, 0}}));
  EXPECT_EQ(form.eigenvalues, (std::vector<Complex>{3, infinity}));
}

TEST(Parallel, DoesEachPieceOnceUpToWhereItStops) {
  std::vector<std::atomic<int>> visits(1000);
  const auto worker = [&](Index k) { ++visits[k]; };
  const Index end =
      in_parallel(1000, 3, [&] { return worker; }, [&] { return visits[0] > 0 && visits[9] > 0; });
  EXPECT_GE(end, 10);
  for (Index k = 0; k < 1000; ++k) EXPECT_EQ(visits[k], k < end ? 1 : 0) << k;
  EXPECT_EQ(in_parallel(1000, 1, [&] { return worker; }, [&] { return visits[9] > 1; }), 10);
}

TEST(Parallel, AnExceptionInTheCallerStopsTheHelpersAtTheirCheckpoints) {
  std::atomic<int> busy = 0;
  const auto worker = [&, caller = std::this_thread::get_id()](Index) {
    ++busy;
    while (std::this_thread::get_id() != caller || busy < 3) checkpoint({}, 0);
    throw Breakdown("in the caller");
  };
  EXPECT_THROW(in_parallel(100, 3, [&] { return worker; }), Breakdown);
  EXPECT_EQ(busy, 3);
}

TEST(Tridiagonal, LargestEigenvalueOfAPath) {
  EXPECT_NEAR(largest_eigenvalue({1, 1, 1, 1}), std::numbers::sqrt3, 1e-14);
}

TEST(BlockStructure, AgreesWithTheTransitiveClosure) {
  for (const Index n : {0, 1, 2, 9, 20}) {
    for (std::uint64_t seed = 0; seed < 10; ++seed) {
      SCOPED_TRACE(label("n", n, "seed", seed));
      const auto draws = random_matrix<double>(n, n, seed);
      const auto A = tabulate<double>(n, n, [&](Index i, Index j) {
        return std::abs(draws(i, j)) * static_cast<double>(n) < 1.5 ? 1 : 0;
      });
      Matrix<double> paths = A + Matrix<double>::identity(n);
      for (Index length = 1; length < n; length *= 2) paths = paths * paths;

      const auto [order, block] = block_structure(A);
      std::vector<Index> all(n);
      std::iota(all.begin(), all.end(), 0);
      ASSERT_TRUE(std::ranges::is_permutation(order, all));
      for (Index p = 0; p < n; ++p) {
        for (Index q = 0; q < p; ++q) {
          const Index i = order[p];
          const Index j = order[q];
          // A later index leads to an earlier one only within a block, and there both ways.
          EXPECT_EQ(paths(i, j) > 0, block[i] == block[j]);
          EXPECT_TRUE(block[i] != block[j] || (paths(j, i) > 0 && block[order[q + 1]] == block[j]));
        }
      }
    }
  }
}

TYPED_TEST(Balancing, UndoesAGrading) {
  const Matrix<double> even = magnitudes(this->dense(6, 6));
  const Matrix<double> A = graded(even, 40);
  const Exponents s = balance(A, block_structure(A));
  EXPECT_LE(largest(scaled(A, {negated(s), s})), 16 * largest(even));
}

TYPED_TEST(Balancing, LeavesMildGradingsAndCouplingAlone) {
  const Matrix<double> mild = graded(magnitudes(this->dense(3, 3)), 1);
  EXPECT_EQ(spread(balance(mild, block_structure(mild))), 0);
  const auto coupled = by_rows<double>({{1, 1e30}, {0, 1}});
  EXPECT_EQ(spread(balance(coupled, block_structure(coupled))), 0);
}

TEST(HamiltonianBalancing, EvensOutGAndQ) {
  const auto scalar = [](double x) { return by_rows<double>({{x}}); };
  EXPECT_EQ(balance_hamiltonian(scalar(0), scalar(0x1p40), scalar(0x1p-40)), Exponents{20});
}

TYPED_TEST(Balancing, ScalingDecidesNeitherSolvesNorSingularity) {
  using T = TypeParam;
  const Matrix<T> A = this->near(1, 4);
  const Matrix<T> X = this->dense(4, 4);
  EXPECT_TRUE(close(graded(solve_equilibrated(graded(A, 8), graded(A * X, 8)), -8), X, 1e-10));
  EXPECT_FALSE(singular_to_precision(graded(A, 100)));
  EXPECT_FALSE(singular_to_precision(by_rows<T>({{1e-200, 0}, {0, 1e200}})));
  EXPECT_TRUE(singular_to_precision(by_rows<T>({{1, 1}, {1, 1 + 0x1p-52}})));
  EXPECT_TRUE(singular_to_precision(by_rows<T>({{1, 2}, {2, 4}})));
}

TYPED_TEST(Balancing, NormsNeitherOverflowNorUnderflow) {
  for (const double size : {0x1p-1000, 1.0, 0x1p1000}) {
    const auto M = size * by_rows<TypeParam>({{3, 0}, {0, -4}});
    EXPECT_EQ(frobenius_norm(M), 5 * size);
    EXPECT_EQ(max_norm(M), 4 * size);
  }
  EXPECT_EQ(max_norm(by_rows<TypeParam>({{1, std::nan(""), 2}})), infinity);
}

}  // namespace
}  // namespace mateq::test
