// Beside U, each diagonal block yields its system in the coordinates in which X is I:
//
//   A U = E U S,   B = E U M,   with   S + S^H + M M^H = 0   or   S S^H + M M^H = I.
//
// S and M come from orthogonal transformations and never from U^-1, so U may be singular. The steps
// are in docs/derivations.md.
#include "kernels/hammarling.hpp"

#include <numeric>
#include <vector>

#include "kernels/triangular_block.hpp"
#include "linalg/blas.hpp"
#include "linalg/checkpoint.hpp"
#include "linalg/factor.hpp"

namespace mateq {
namespace {

// A system (S, gain e) of order 1 or 2 with the eigenvalues of a block, one input, and X = I. The
// vector e is the last column of I.
template <class T>
struct NormalBlock {
  Matrix<T> S;
  double gain = 0;

  NormalBlock(Time time, ConstView<T> A) : S(A) {
    const auto root = [](double square) {
      if (!(square > 0 && square < infinity)) throw Breakdown("the pencil is not stable");
      return std::sqrt(square);
    };
    if (A.rows() == 1) {
      const double r = modulus(A(0, 0));
      gain = root(time == Time::continuous ? -2 * real_part(A(0, 0)) : (1 - r) * (1 + r));
      return;
    }
    const double trace = real_part(A(0, 0) + A(1, 1));
    const auto characteristic = [&](double z) {
      return real_part((z - A(0, 0)) * (z - A(1, 1)) - A(0, 1) * A(1, 0));
    };
    const double d = characteristic(0);
    if (time == Time::continuous) {
      gain = root(-2 * trace);
      fill(0, root(d), -root(d), trace);
    } else {
      gain = root((1 - d) * (1 + d));
      const double cosine = trace / (1 + d);
      const double sine = root(characteristic(1) * characteristic(-1)) / (1 + d);
      fill(cosine, sine, -d * sine, d * cosine);
    }
  }

 private:
  void fill(double s00, double s01, double s10, double s11) {
    std::ranges::copy(std::array{s00, s10, s01, s11}, S.entries().begin());
  }
};

// The rows of [S M] are orthonormal in discrete time. This is their complement [C D].
template <class T>
class Complement {
 public:
  Complement(ConstView<T> S, ConstView<T> M)
      : k_(S.cols()), rows_(largest_first(S, M)), qr_(stacked(S, M)) {}

  // B = V C^H + B D^H.
  void project(ConstView<T> V, View<T> B) const {
    Matrix<T> both = stacked(V, B);
    qr_.apply(Op::adjoint, both.view());
    assign_adjoint(B, both({k_, both.rows()}, both.all_cols()));
  }

  // [S M] = M [C D].
  void expand(View<T> S, View<T> M) const {
    Matrix<T> both = Matrix<T>::zeros(k_ + M.cols(), M.rows());
    assign_adjoint(both({k_, both.rows()}, both.all_cols()), M);
    qr_.apply(Op::none, both.view());
    for (Index r = 0; r < both.rows(); ++r) {
      T* const column = rows_[r] < k_ ? S.writable(rows_[r]) : M.writable(rows_[r] - k_);
      for (Index i = 0; i < M.rows(); ++i) column[i] = conjugate(both(r, i));
    }
  }

 private:
  // In this order of the columns, reflections keep the digits of the small ones.
  static std::vector<Index> largest_first(ConstView<T> S, ConstView<T> M) {
    std::vector<double> sizes;
    for (const ConstView<T> part : {S, M}) {
      for (Index j = 0; j < part.cols(); ++j) {
        sizes.push_back(max_norm(part(part.all_rows(), {j, j + 1})));
      }
    }
    std::vector<Index> order(sizes.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](Index j) { return sizes[j]; });
    return order;
  }

  // [left right]^H, with its rows in that order.
  [[nodiscard]] Matrix<T> stacked(ConstView<T> left, ConstView<T> right) const {
    Matrix<T> both(k_ + right.cols(), right.rows());
    for (Index r = 0; r < both.rows(); ++r) {
      const T* const column = rows_[r] < k_ ? left.column(rows_[r]) : right.column(rows_[r] - k_);
      for (Index i = 0; i < right.rows(); ++i) both(r, i) = conjugate(column[i]);
    }
    return both;
  }

  Index k_;
  std::vector<Index> rows_;
  Qr<T> qr_;
};

template <class T>
class Hammarling {
 public:
  Hammarling(Time time, TriangularPencil<T> pencil, Matrix<T> B)
      : time_(time),
        A_(pencil.A),
        E_(pencil.E),
        B_(std::move(B)),
        U_(Matrix<T>::zeros(A_.rows(), A_.rows())),
        S_(U_) {}

  Matrix<T> factor() && {
    solve(A_.all_rows());
    if (max_norm(U_) == infinity) throw Breakdown("the factor overflows");
    return std::move(U_);
  }

 private:
  // The rows of B become those of M.
  View<T> inputs(Range rows) { return B_(rows, B_.all_cols()); }

  // A Gramian often decays until it underflows, and subnormal numbers are slow.
  static void flush(View<T> X) {
    for (Index j = 0; j < X.cols(); ++j) {
      for (Index i = 0; i < X.rows(); ++i) {
        if (abs1(X(i, j)) < 0x1p-480) X(i, j) = T{};
      }
    }
  }

  void solve(Range block) {
    Index middle = block.begin + block.size() / 2;
    if (block.size() > 1 && triangular::joined(A_, middle)) ++middle;
    if (block.size() == 1 || middle == block.end) {
      solve_leaf(block);
      return;
    }
    if (block.size() > triangular::leaf_order) checkpoint("factoring the solution", A_.rows());
    const Range first{block.begin, middle};
    const Range second{middle, block.end};
    solve(second);
    solve_corner(first, second);

    const View<T> B1 = inputs(first);
    const View<T> M2 = inputs(second);
    if (time_ == Time::continuous) {
      const Matrix<T> EU =
          E_.empty() ? Matrix<T>(U_(first, second)) : corner_of_product(E_, first, second);
      gemm<T>(-1, EU, Op::none, M2, Op::none, 1, B1);
      solve(first);
      gemm<T>(-1, B1, Op::none, M2, Op::adjoint, 0, S_(first, second));
    } else {
      const Complement<T> complement(S_(second, second), M2);
      complement.project(corner_of_product(A_, first, second), B1);
      solve(first);
      complement.expand(S_(first, second), B1);
    }
  }

  // L11 U12 + L12 U22.
  Matrix<T> corner_of_product(ConstView<T> L, Range first, Range second) {
    const Range both{first.begin, second.end};
    return product<T>(L(first, both), U_(both, second));
  }

  // U12 from (A U)12 + (E U)12 S22^H + B1 M2^H = 0, or (A U)12 S22^H - (E U)12 + B1 M2^H = 0.
  void solve_corner(Range first, Range second) {
    const bool continuous = time_ == Time::continuous;
    const View<T> U12 = U_(first, second);
    const ConstView<T> U22 = U_(second, second);
    const ConstView<T> S22 = S_(second, second);
    const ConstView<T> alone = (continuous ? A_ : E_)(first, second);
    const ConstView<T> with_s = (continuous ? E_ : A_)(first, second);
    gemm<T>(-1, inputs(first), Op::none, inputs(second), Op::adjoint, 0, U12);
    if (!alone.empty()) gemm(continuous ? -1 : 1, alone, Op::none, U22, Op::none, 1, U12);
    if (!with_s.empty()) gemm<T>(-1, product(with_s, U22), Op::none, S22, Op::adjoint, 1, U12);
    const TriangularPencil<T> left{A_(first, first), E_(first, first)};
    if (solve_triangular<T>(time_, left, {S22, {}}, U12, Symmetry::general) != 0) {
      throw Breakdown("the factor overflows");
    }
    flush(U12);
  }

  // E^-1 X, for the E of a leaf.
  static Matrix<T> divided(ConstView<T> E, Matrix<T> X) {
    for (Index j = 0; j < X.cols(); ++j) {
      for (Index i = E.rows() - 1; i >= 0; --i) {
        if (i + 1 < E.rows()) X(i, j) -= E(i, i + 1) * X(i + 1, j);
        X(i, j) /= E(i, i);
      }
    }
    return X;
  }

  // One normal block for each input gives a wide factor F = [F0 F1] in closed form. Then
  // F = U [Q0; Q1]^H brings that system down to the order of the leaf.
  void solve_leaf(Range block) {
    const Index k = block.size();
    const Index m = B_.cols();
    const Range all{0, k};
    const auto part = [m](Index i) { return Range{i * m, (i + 1) * m}; };
    const View<T> B = inputs(block);
    flush(B);
    const Matrix<T> A = divided(E_(block, block), Matrix<T>(A_(block, block)));
    const NormalBlock<T> normal(time_, A);

    Matrix<T> F(k, k * m);
    const View<T> last = F(all, part(k - 1));
    assign<T>(last, divided(E_(block, block), Matrix<T>(B)));
    scale(last, 1 / normal.gain);
    if (k == 2) {
      Matrix<T> shifted = A;
      shift_diagonal(shifted.view(), -real_part(normal.S(1, 1)));
      gemm<T>(1 / real_part(normal.S(0, 1)), shifted, Op::none, last, Op::none, 0, F(all, part(0)));
    }
    const auto row_size = [&](Index i) { return max_norm<T>(F({i, i + 1}, F.all_cols())); };
    const bool swapped = row_size(k - 1) > row_size(0);
    if (swapped) reverse_rows(F.view());
    const Qr<T> qr(adjoint(F));
    assign_adjoint<T>(U_(block, block), qr.triangle());
    if (swapped) reverse_rows(U_(block, block));
    const Matrix<T> Q = qr.basis();

    assign_adjoint<T>(B, Q(part(k - 1), all));
    scale(B, normal.gain);
    const View<T> S = S_(block, block);
    if (k == 1) {
      S(0, 0) = A(0, 0);
      return;
    }
    const auto gram = [&](Index i, Index j) {
      return product<T>(Q(part(i), all), Op::adjoint, Q(part(j), all), Op::none);
    };
    // The skew part comes first: its diagonal cancels exactly, and leaves a light damping intact.
    const Matrix<T> cross = gram(0, 1);
    add<T>(S, real_part(normal.S(0, 1)), cross);
    add<T>(S, real_part(normal.S(1, 0)), adjoint(cross));
    for (const Index i : {0, 1}) add<T>(S, real_part(normal.S(i, i)), gram(i, i));
    if (time_ == Time::discrete && m > 1) orthonormalize(S, B);
  }

  // Where U is nearly singular the second row of [S M] is rounding, and only U hides that.
  static void orthonormalize(View<T> S, View<T> M) {
    Matrix<T> both(2 + M.cols(), 2);
    const Range top{0, 2};
    const Range rest{2, both.rows()};
    assign_adjoint<T>(both(top, top), S);
    assign_adjoint<T>(both(rest, top), M);
    const Qr<T> qr(both);
    const Matrix<T> R = qr.triangle();
    both = qr.basis();
    for (const Index j : {0, 1}) {
      if (real_part(R(j, j)) < 0) scale(both(both.all_rows(), {j, j + 1}), -1);
    }
    assign_adjoint<T>(S, both(top, top));
    assign_adjoint<T>(M, both(rest, top));
  }

  Time time_;
  ConstView<T> A_;
  ConstView<T> E_;
  Matrix<T> B_;
  Matrix<T> U_;
  Matrix<T> S_;
};

}  // namespace

template <class T>
Matrix<T> triangular_factor(Time time, TriangularPencil<T> pencil, Matrix<T> B) {
  if (pencil.A.empty()) return {};
  if (B.empty()) B = Matrix<T>::zeros(pencil.A.rows(), 1);
  return Hammarling<T>(time, pencil, std::move(B)).factor();
}

#define MATEQ_HAMMARLING_INSTANCES(T) \
  template Matrix<T> triangular_factor(Time, TriangularPencil<T>, Matrix<T>);
MATEQ_FOR_DOUBLES(MATEQ_HAMMARLING_INSTANCES)

}  // namespace mateq
