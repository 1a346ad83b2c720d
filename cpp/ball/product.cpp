// Extra-precise products from ordinary GEMM, by Ozaki's splitting.
//
// With d slices of each factor, and tails A', B' that hold the rest,
//
//   A B = sum(i + j < d) A_i B_j  +  sum(i < d) A_i B'_(d - i)  +  A'_d B.
//
// The first sum is exact. The others are smaller by d slices, and their rounding goes into the
// radius through |A| |B| <= (row norms of A) (column norms of B). This holds for any GEMM that
// forms each entry as a sum of products, in any order, fused or not.

#include "ball/ball.hpp"
#include "ball/slices.hpp"
#include "linalg/blas.hpp"
#include "linalg/checkpoint.hpp"

namespace mateq {
namespace {

using slices::Cutter;
using slices::Line;
using slices::Piece;

// Tiles bound the memory for the slices, and let a Hermitian product skip most of a triangle.
Index widest_tile(Index extent) {
  return std::clamp((extent + 1) / 2, words::longest_stretch / 2, words::longest_stretch);
}

double least_positive(const std::vector<double>& values) {
  double least = infinity;
  for (const double value : values) least = value > 0 ? std::min(least, value) : least;
  return least;
}

// The radius of a tile of a product, as a sum of outer products.
class Charges {
 public:
  // For the product of lines with these norms, which has the relative error `factor`.
  void charge(double factor, const std::vector<double>& rows, std::vector<double> cols) {
    may_underflow_ |= least_positive(rows) * least_positive(cols) < words::underflow_threshold;
    if (factor == 0 || rows.empty() || cols.empty()) return;
    for (double& col : cols) col = times_up(col, factor);
    outers_.emplace_back(&rows, std::move(cols));
  }

  MATEQ_INLINE void add_to_column(double* __restrict radius, Index height, Index j) const {
    for (const auto& [rows, cols] : outers_) {
      const double col = cols[j];
      for (Index i = 0; i < height; ++i) radius[i] += (*rows)[i] * col;
    }
    for (Index i = 0; may_underflow_ && i < height; ++i) radius[i] += words::underflow_allowance;
  }

 private:
  std::vector<std::pair<const std::vector<double>*, std::vector<double>>> outers_;
  bool may_underflow_ = false;
};

// The slices of some rows of op(A), against which the tiles of op(B) are multiplied in turn.
template <class T>
class Multiplier {
 public:
  Multiplier(const Ball<T>& A, Op op, Range rows, int depth)
      : op_(op),
        height_(rows.size()),
        depth_(depth),
        cutter_(A, op == Op::none ? Line::row : Line::column, rows),
        norms_(cutter_.rest().norms),
        storage_(depth) {
    for (Matrix<T>& storage : storage_) pieces_.push_back(cutter_.cut(storage));
    pieces_.push_back(cutter_.rest());
    // The tails are summed as one, and each was rounded to its leading word.
    const Index length = (op == Op::none ? A.cols() : A.rows()) * parts<T> * (depth + 1);
    rounding_ = static_cast<double>(length + 4) * unit_roundoff * (is_complex<T> ? 1.5 : 1);
  }

  // Adds sign times the product to some columns of C, from `row` down; if Hermitian, to its upper
  // triangle.
  void multiply_add(Ball<T>& C, Index row, Range wanted, double sign, const Ball<T>& B, Op op_b,
                    Symmetry symmetry) const {
    const bool hermitian = symmetry == Symmetry::hermitian;
    if (hermitian) wanted.begin = std::max(wanted.begin, row);
    for_each_piece(wanted, widest_tile(C.cols()), [&](Range cols) {
      checkpoint({}, cols.size());
      multiply_tile(C, row, cols, sign,
                    Cutter<T>(B, op_b == Op::none ? Line::column : Line::row, cols), op_b,
                    hermitian && cols.begin == row);
    });
  }

 private:
  void multiply_tile(Ball<T>& C, Index row, Range cols, double sign, Cutter<T> B, Op op_b,
                     bool on_diagonal) const {
    const auto multiply = [&](const Piece<T>& a, const Piece<T>& b, double beta, Matrix<T>& sum) {
      if (on_diagonal) {
        gemm_upper(a.entries, op_, b.entries, op_b, beta, sum.view());
      } else {
        gemm(1, a.entries, op_, b.entries, op_b, beta, sum.view());
      }
    };
    const auto stretch = [&](Index j) {
      const Index begin = row + (cols.begin + j) * C.rows();
      return Range{begin, begin + height_};
    };
    Charges charges;
    charges.charge(1, cutter_.radii(), B.rest().norms);
    charges.charge(1, norms_, B.radii());
    charges.charge(1, cutter_.radii(), B.radii());

    Matrix<T> tails = Matrix<T>::zeros(height_, cols.size());
    Matrix<T> exact(depth_ > 0 ? height_ : 0, cols.size());
    if (on_diagonal) std::ranges::fill(exact.entries(), T{});
    Matrix<T> storage;
    for (int j = 0; j <= depth_ && !B.rest().zero(); ++j) {
      if (const Piece<T>& a = pieces_[depth_ - j]; !a.zero()) {
        multiply(a, B.rest(), 1, tails);
        charges.charge(rounding_, a.norms, B.rest().norms);
      }
      if (j == depth_) break;
      const Piece<T> slice = B.cut(storage);
      for (int i = 0; i + j < depth_ && !pieces_[i].zero(); ++i) {
        multiply(pieces_[i], slice, 0, exact);
        charges.charge(0, pieces_[i].norms, slice.norms);
        vectorized([&] {
          for (Index k = 0; k < cols.size(); ++k) {
            words::accumulate(C, stretch(k), sign, exact.column(k));
          }
        });
      }
    }
    vectorized([&] {
      for (Index k = 0; k < cols.size(); ++k) {
        words::accumulate(C, stretch(k), sign, tails.column(k));
        words::normalize(C.words, stretch(k));
        charges.add_to_column(C.radius.entries().data() + stretch(k).begin, height_, k);
      }
    });
  }

  Op op_;
  Index height_;
  int depth_;
  Cutter<T> cutter_;
  std::vector<double> norms_;
  std::vector<Matrix<T>> storage_;
  std::vector<Piece<T>> pieces_;
  double rounding_;
};

// Adds the columns of the product for which op(B) is sparse, and returns the others. In a system of
// second order, half of the states are only integrals of the rest.
template <class T>
Range add_sparse_columns(Ball<T>& C, double sign, const Ball<T>& A, Op op_a, const Ball<T>& B,
                         Op op_b) {
  const Index n = C.cols();
  for (const Range cols : {Range{0, n}, Range{0, n / 2}, Range{n / 2, n}}) {
    if (cols.size() < n && n < 128) break;
    if (const auto columns = few_terms(B, op_b, cols)) {
      add_few_terms(C, sign, A, op_a, *columns, cols);
      return cols.begin == 0 ? Range{cols.end, n} : Range{0, cols.begin};
    }
  }
  return {0, n};
}

}  // namespace

template <class T>
void multiply_add(Ball<T>& C, double sign, const Ball<T>& A, Op op_a, const Ball<T>& B, Op op_b,
                  int depth, Symmetry symmetry) {
  if (A.nearest().empty() || B.nearest().empty()) return;
  if (const auto small = small_product(A, op_a, B, op_b, depth)) {
    add(C, sign, *small, depth);
    return;
  }
  words::widen(C, depth);
  const Range dense = add_sparse_columns(C, sign, A, op_a, B, op_b);
  if (dense.size() == 0) return;
  if (dense.size() == C.cols()) {
    if (const auto left = few_terms(A, opposite(op_a), {0, C.rows()})) {
      C = adjoint(C);
      add_few_terms(C, sign, B, opposite(op_b), *left, {0, C.cols()});
      C = adjoint(C);
      return;
    }
  }
  for_each_piece({0, C.rows()}, widest_tile(C.rows()), [&](Range rows) {
    Multiplier<T>(A, op_a, rows, depth).multiply_add(C, rows.begin, dense, sign, B, op_b, symmetry);
  });
}

template <class T>
Ball<T> product(const Ball<T>& A, Op op_a, const Ball<T>& B, Op op_b, int depth) {
  if (A.absent()) return op_b == Op::none ? B : adjoint(B);
  if (B.absent()) return op_a == Op::none ? A : adjoint(A);
  if (auto small = small_product(A, op_a, B, op_b, depth)) return std::move(*small);
  Ball<T> C(Matrix<T>::zeros(op_a == Op::none ? A.rows() : A.cols(),
                             op_b == Op::none ? B.cols() : B.rows()));
  multiply_add(C, 1, A, op_a, B, op_b, depth);
  return C;
}

// What the first slice leaves of a line is at most half a unit an entry, which bounds the unit of
// the second. An entry must fit the units of both its row and its column.
template <class T>
void round_to_two_slices(Matrix<T>& X, Symmetry symmetry) {
  constexpr Index least_worthwhile = 128;
  if (std::min(X.rows(), X.cols()) < least_worthwhile) return;
  const auto anchors = [&](Line line, Index length) {
    const int spread = exponent_of(std::sqrt(static_cast<double>(length * parts<T>)) / 2);
    std::vector<double> result = slices::line_norms(X, line);
    for (double& value : result) {
      const bool in_range = value > 0x1p-900 && value < 0x1p900;
      const int unit = exponent_of(round_up * value) + spread - 2 * slices::slice_bits;
      value = in_range ? 1.5 * power_of_two(unit + 52) : 0;
    }
    return result;
  };
  const bool hermitian = symmetry == Symmetry::hermitian;
  const std::vector<double> cols = anchors(Line::column, X.rows());
  const std::vector<double> rows = hermitian ? cols : anchors(Line::row, X.cols());
  const auto for_each_part = [&](auto visit) {
    for (Index j = 0; j < X.cols(); ++j) {
      double* x = doubles(X.view().writable(j));
      for (Index i = 0; i < X.rows() * parts<T>; ++i)
        visit(x[i], larger(rows[i / parts<T>], cols[j]));
    }
  };
  // One correction restores an entry that keeps 12 bits, but not the far smaller ones of a graded
  // X.
  bool graded = false;
  for_each_part(
      [&](double x, double anchor) { graded |= x != 0 && std::abs(x) < 0x1p-40 * anchor; });
  if (!graded) for_each_part([](double& x, double anchor) { x = (x + anchor) - anchor; });
}

// L X is formed a tile of rows at a time, and never held whole.
template <class T>
void add_two_sided(Ball<T>& C, double sign, const Ball<T>& L, const Ball<T>& X, const Ball<T>& R,
                   Op op_r, int depth, Symmetry symmetry) {
  if (L.absent() && R.absent()) {
    add(C, sign, X, depth);
  } else if (R.absent()) {
    multiply_add(C, sign, L, Op::none, X, Op::none, depth, symmetry);
  } else if (L.absent()) {
    multiply_add(C, sign, X, Op::none, R, op_r, depth, symmetry);
  } else if (C.rows() <= widest_tile(C.rows()) || few_terms(L, Op::adjoint, {0, C.rows()}) ||
             few_terms(R, op_r, {0, C.cols()})) {
    multiply_add(C, sign, product(L, X, depth), Op::none, R, op_r, depth, symmetry);
  } else {
    words::widen(C, depth);
    for_each_piece({0, C.rows()}, widest_tile(C.rows()), [&](Range rows) {
      Ball<T> LX(Matrix<T>::zeros(rows.size(), X.cols()));
      words::widen(LX, depth);
      Multiplier<T>(L, Op::none, rows, depth)
          .multiply_add(LX, 0, {0, LX.cols()}, 1, X, Op::none, Symmetry::general);
      Multiplier<T>(LX, Op::none, {0, rows.size()}, depth)
          .multiply_add(C, rows.begin, {0, C.cols()}, sign, R, op_r, symmetry);
    });
  }
}

#define MATEQ_PRODUCT_INSTANCES(T)                                                              \
  template void multiply_add(Ball<T>&, double, const Ball<T>&, Op, const Ball<T>&, Op, int,     \
                             Symmetry);                                                         \
  template void round_to_two_slices(Matrix<T>&, Symmetry);                                      \
  template Ball<T> product(const Ball<T>&, Op, const Ball<T>&, Op, int);                        \
  template void add_two_sided(Ball<T>&, double, const Ball<T>&, const Ball<T>&, const Ball<T>&, \
                              Op, int, Symmetry);
MATEQ_FOR_DOUBLES(MATEQ_PRODUCT_INSTANCES)

}  // namespace mateq
