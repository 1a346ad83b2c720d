#include "kernels/triangular.hpp"

#include <vector>

#include "kernels/triangular_leaf.hpp"
#include "linalg/blas.hpp"

namespace mateq {
namespace {

using triangular::Block;
using triangular::leaf_order;
using triangular::Term;

// Two ranges that cover A and part no 2 x 2 block. The first holds a whole number of full leaves,
// as far as those blocks allow.
template <class T>
std::pair<Range, Range> halves(ConstView<T> A) {
  const Index leaves = (A.rows() + leaf_order - 1) / leaf_order;
  Index middle = leaves / 2 * leaf_order;
  if (triangular::joined(A, middle)) --middle;
  return {{0, middle}, {middle, A.rows()}};
}

// The Frobenius norm, from the entries that may be nonzero.
template <class T>
double triangle_norm(ConstView<T> M) {
  constexpr Index width = 64;
  double norm = 0;
  for (Index j = 0; j < M.cols(); j += width) {
    const Range cols{j, std::min(j + width, M.cols())};
    const double part = frobenius_norm(M({0, std::min(cols.end + 1, M.rows())}, cols));
    norm = j == 0 ? part : std::hypot(norm, part);
  }
  return norm;
}

template <class T>
bool two_sided(const Term<T>& term) {
  return !term.L.empty() && !term.R.empty();
}

// With diagonal factors each entry is an equation of its own. Returns false, and does nothing, if
// they are not diagonal, or if an entry might overflow.
template <class T>
bool solve_diagonal(const Block<T>& whole) {
  using W = Widened<T>;
  if (whole.C.rows() <= leaf_order) return false;
  std::array<std::vector<W>, 2> left;
  std::array<std::vector<W>, 2> right;
  const auto read = [](ConstView<T> M, std::vector<W>& diagonal, Index order) {
    diagonal.assign(order, W(1.0));
    for (Index i = 0; i < M.rows(); ++i) diagonal[i] = M(i, i);
    return is_diagonal(M);
  };
  for (int t = 0; t < 2; ++t) {
    const Term<T>& term = whole.terms[t];
    if (!read(term.L, left[t], whole.C.rows()) || !read(term.R, right[t], whole.C.cols()))
      return false;
    for (W& entry : right[t]) entry = conjugate(entry) * term.sign;
  }
  const auto pivot = [&](Index i, Index j) {
    return times(left[0][i], right[0][j]) + times(left[1][i], right[1][j]);
  };
  const double least = max_norm(whole.C) * (is_single<T> ? 0x1p-100 : 0x1p-900);
  for (Index j = 0; j < whole.C.cols(); ++j) {
    const auto too_small = [&](Index i) { return abs1(pivot(i, j)) > least ? 0.0 : 1.0; };
    if (fold(whole.C.rows(), too_small, larger) > 0) return false;
  }
  for (Index j = 0; j < whole.C.cols(); ++j) {
    for (Index i = 0; i < whole.C.rows(); ++i) {
      whole.C(i, j) = static_cast<T>(quotient(W(whole.C(i, j)), pivot(i, j)));
    }
  }
  return true;
}

template <class T>
class Recursion {
 public:
  explicit Recursion(const Block<T>& whole) : whole_(whole) {
    // While X stays below the limit an update is below the last place of the largest number, so it
    // cannot make any C overflow.
    double growth = 1;
    const double left_norm = std::max(triangle_norm(whole.A), 1.0);
    const auto norm = [&](ConstView<T> M) {
      return M.data() == whole.A.data() ? left_norm : std::max(triangle_norm(M), 1.0);
    };
    for (const Term<T>& term : whole.terms) growth = std::max(growth, norm(term.L) * norm(term.R));
    constexpr double headroom = is_single<T> ? 0x1p96 : 0x1p960;
    limit_ = headroom / growth;
  }

  int solve(Symmetry symmetry) {
    Block<T> block = whole_;
    const bool hermitian = symmetry == Symmetry::hermitian;
    // Room for the larger of the halves, in whole leaves, which keeps the columns on cache lines.
    const Index n = block.C.rows();
    const Index half = n <= leaf_order ? 0 : (n / 2 / leaf_order + 2) * leaf_order;
    for (int t = 0; t < 2; ++t) {
      if (!two_sided(block.terms[t])) continue;
      // In the Hermitian case V, and beside it the V that came in. Each is written before it is
      // read.
      products_[t] =
          hermitian ? Matrix<T>(half, 2 * half) : Matrix<T>::zeros(block.C.rows(), block.C.cols());
      if (!hermitian) live_[t] = block.terms[t].V = products_[t].view();
    }
    if (hermitian) {
      solve_hermitian(block);
    } else {
      solve_general(block);
    }
    return exponent_;
  }

 private:
  // All that is computed so far is linear in C, so it scales with it.
  void scale_down() {
    constexpr int step = is_single<T> ? 32 : 128;
    constexpr int most = std::numeric_limits<Real<T>>::max_exponent + step;
    exponent_ += step;
    if (exponent_ > most) throw Breakdown("the triangular equation is singular");
    const double factor = power_of_two(-step);
    scale(whole_.C, factor);
    for (const View<T> M : live_) scale(M, factor);
  }

  void solve_general(const Block<T>& block) {
    const Range rows = block.C.all_rows();
    const Range cols = block.C.all_cols();
    if (rows.size() <= leaf_order && cols.size() <= leaf_order) {
      while (!leaf_.solve(block, limit_)) scale_down();
    } else if (rows.size() >= cols.size()) {
      const auto [top, bottom] = halves(block.A);
      solve_general(block(bottom, cols));
      bring_rows_up(block, top, bottom, cols);
      solve_general(block(top, cols));
    } else {
      const auto [left, right] = halves(block.B);
      solve_general(block(rows, right));
      for (const Term<T>& term : block.terms) {
        if (term.R.empty()) continue;
        const View<T> LX = (term.L.empty() ? block.C : term.V)(rows, right);
        gemm(-term.sign, LX, Op::none, term.R(left, right), Op::adjoint, 1, block.C(rows, left));
      }
      solve_general(block(rows, left));
    }
  }

  // Accounts for L12 X2 in the rows of X1.
  static void bring_rows_up(const Block<T>& block, Range top, Range bottom, Range cols) {
    const View<T> X2 = block.C(bottom, cols);
    for (const Term<T>& term : block.terms) {
      if (term.L.empty()) continue;
      const bool direct = term.R.empty();
      gemm(direct ? -term.sign : 1, term.L(top, bottom), Op::none, X2, Op::none, 1,
           (direct ? block.C : term.V)(top, cols));
    }
  }

  // X22, then X12 from a general equation, then X11. With V = L12 X22 and W = L11 X12 + V, each
  // term takes sign (W - V / 2) R12^H and its adjoint from C11. Only upper triangles are read.
  void solve_hermitian(const Block<T>& block) {
    if (block.C.rows() <= leaf_order) {
      mirror_upper(block.C);
      solve_general(block);
      symmetrize(block.C);
      return;
    }
    const auto [first, second] = halves(block.A);
    solve_hermitian(block(second, second));

    Block<T> corner = block(first, second);
    const Range rows = corner.C.all_rows();
    const Range cols = corner.C.all_cols();
    const Range beside{cols.end, 2 * cols.end};
    const View<T> X22 = block.C(second, second);
    for (int t = 0; t < 2; ++t) {
      Term<T>& term = corner.terms[t];
      const ConstView<T> L12 = block.terms[t].L(first, second);
      if (two_sided(term)) {
        live_[t] = products_[t](rows, {0, 2 * cols.end});
        term.V = live_[t](rows, cols);
        gemm(1, L12, Op::none, X22, Op::none, 0, term.V);
        assign(live_[t](rows, beside), term.V);
      } else if (!L12.empty()) {
        gemm(-term.sign, L12, Op::none, X22, Op::none, 1, corner.C);
      }
    }
    solve_general(corner);

    for (int t = 0; t < 2; ++t) {
      const Term<T>& term = corner.terms[t];
      if (term.R.empty()) continue;
      if (two_sided(term)) add(term.V, -0.5, live_[t](rows, beside));
      her2k(-term.sign, two_sided(term) ? term.V : corner.C, block.terms[t].R(first, second),
            block.C(first, first));
    }
    live_ = {};
    assign_adjoint(block.C(second, first), corner.C);
    solve_hermitian(block(first, first));
  }

  Block<T> whole_;
  std::array<Matrix<T>, 2> products_;
  std::array<View<T>, 2> live_;  // The parts of them that are in use.
  triangular::Leaf<T> leaf_;
  double limit_ = 0;
  int exponent_ = 0;
};

}  // namespace

template <class T>
int solve_triangular(Time time, TriangularPencil<T> left, TriangularPencil<T> right, View<T> C,
                     Symmetry symmetry) {
  if (C.empty()) return 0;
  Block<T> whole{{}, left.A, right.A, C};
  if (time == Time::continuous) {
    whole.terms = {{{1, left.A, right.E, {}}, {1, left.E, right.A, {}}}};
  } else {
    whole.terms = {{{1, left.A, right.A, {}}, {-1, left.E, right.E, {}}}};
  }
  if (!solve_diagonal(whole)) return Recursion<T>(whole).solve(symmetry);
  if (is_complex<T> && symmetry == Symmetry::hermitian) mirror_upper(C);
  return 0;
}

#define MATEQ_TRIANGULAR_INSTANCES(T) \
  template int solve_triangular(Time, TriangularPencil<T>, TriangularPencil<T>, View<T>, Symmetry);
MATEQ_FOR_ALL_PRECISIONS(MATEQ_TRIANGULAR_INSTANCES)

}  // namespace mateq
