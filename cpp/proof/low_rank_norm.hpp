// An upper bound on the norm of F M F^H, for a tall F and a small Hermitian M.
//
// It is tight if the columns of F are far from dependent, so that whatever cancels does so in M.
#pragma once

#include <functional>

#include "ball/sparse.hpp"
#include "linalg/blas.hpp"
#include "linalg/checkpoint.hpp"
#include "linalg/random.hpp"
#include "proof/eigenvalue_bound.hpp"

namespace mateq {

// Proposes (H^-1 F)^H for F^H.
template <class T>
using ProposedSolve = std::function<Matrix<T>(Matrix<T>)>;

// The norm of H^(-1/2) X H^(-1/2), where H >= floor I. Without `solve` only the floor is used.
template <class T>
struct Metric {
  double floor = 1;
  const SparseSum<T>* H = nullptr;
  ProposedSolve<T> solve;
};

// F as a function that gives some of its rows, as an adjoint, in groups of columns.
template <class T>
using Tall = std::function<std::vector<Ball<T>>(Range)>;

namespace low_rank {

inline constexpr Index rows_at_once = 512;

// Bounds the 2-norms of the columns of a tall matrix, whose adjoint it is shown in pieces.
class ColumnNorms {
 public:
  explicit ColumnNorms(Index count) : squares_(count) {}

  // Takes the radius and the words from `first_word` on, for the columns from `first` on.
  template <class T>
  void take(const Ball<T>& X, std::size_t first_word, Index first) {
    std::vector<double> sum(X.rows());
    for (Index j = 0; j < X.cols(); ++j) {
      std::ranges::fill(sum, 0);
      if (!X.radius.empty()) std::copy_n(X.radius.column(j), X.rows(), sum.begin());
      for (std::size_t k = first_word; k < X.words.size(); ++k) {
        const T* word = X.words[k].column(j);
        for (Index i = 0; i < X.rows(); ++i) sum[i] += abs1(word[i]);
      }
      // The least term keeps the squares from underflow.
      for (Index i = 0; i < X.rows(); ++i) {
        squares_[first + i] += (sum[i] + 0x1p-500) * (sum[i] + 0x1p-500);
      }
    }
  }

  double operator[](Index i) const { return round_up * std::sqrt(squares_[i]); }

 private:
  std::vector<double> squares_;
};

// The 2-norm of the Hermitian members of N, from above. The power method gives the guess.
template <class T>
double hermitian_norm(Ball<T> N) {
  mirror_upper(N);
  Matrix<T> x = random_matrix<T>(N.rows(), 1, 1);
  double guess = 0;
  for (int step = 0; step < 40; ++step) {
    x = product(N.nearest(), x);
    guess = frobenius_norm(x);
    if (!(guess > 0x1p-900 && guess < infinity)) return N.norm_bound();
    scale(x.view(), 1 / guess);
  }
  guess *= 1.02;
  return std::max(eigenvalue_ceiling(N, guess), eigenvalue_ceiling(negated(N), guess));
}

// Bounds the norm of F M F^H if F^H F is in G, by that of L^H M L for an L with L L^H >= G.
template <class T>
double norm_from_gram(Ball<T> G, Ball<T> M, const std::vector<double>& norms) {
  const Index c = G.rows();
  Exponents sizes(c);
  for (Index i = 0; i < c; ++i) sizes[i] = exponent_of(norms[i]);
  G = scaled(std::move(G), Scaling{sizes, sizes}.inverse());
  const int exponent =
      std::clamp(scaled_exponent<T>(M.nearest(), {sizes, sizes}).value_or(0), -1000, 1000);
  M = scaled(std::move(M), Scaling{sizes, sizes, -exponent});
  if (!(G.norm_bound() < infinity && M.norm_bound() < infinity)) return infinity;

  const auto order = static_cast<double>(c + 4);
  const double shift = 2 * G.uncertainty() + 8 * order * order * unit_roundoff;
  Matrix<T> shifted = Matrix<T>::zeros(c, c);
  shift_diagonal(shifted.view(), shift);
  add(G, 1, Ball<T>(std::move(shifted)), 1);
  std::optional<Matrix<T>> root = cholesky_factor(G.nearest());
  if (!root) return infinity;
  const Ball<T> L(std::move(*root));
  multiply_add(G, -1, L, Op::none, L, Op::adjoint, 0);
  if (!(G.norm_bound() * round_up <= shift)) return infinity;
  const Ball<T> N = product(L, Op::adjoint, product(M, L, 0), Op::none, 0);
  return times_up(round_up, hermitian_norm(N), power_of_two(exponent));
}

}  // namespace low_rank

// F has n rows. It is split into a part whose Gram matrix is enclosed, and a small rest: its radius
// and, with a solve, the defect F - H X of the proposed X.
template <class T>
double low_rank_norm(Index n, const Tall<T>& F, const Ball<T>& M, const Metric<T>& metric) {
  const Index c = M.rows();
  if (c == 0) return 0;
  const bool solving = static_cast<bool>(metric.solve);
  low_rank::ColumnNorms radii(c);
  low_rank::ColumnNorms defects(c);
  Matrix<T> whole(c, solving ? n : 0);
  Ball<T> G(Matrix<T>::zeros(c, c));
  for_each_piece({0, n}, 4 * low_rank::rows_at_once, [&](Range rows) {
    checkpoint({}, low_rank::rows_at_once);
    Matrix<T> piece(c, rows.size());
    for_each_piece({0, rows.size()}, low_rank::rows_at_once, [&](Range part) {
      Index first = 0;
      for (const Ball<T>& group : F({rows.begin + part.begin, rows.begin + part.end})) {
        radii.take(group, 1, first);
        assign<T>(piece({first, first + group.rows()}, part), group.nearest());
        first += group.rows();
      }
    });
    if (solving) {
      assign<T>(whole({0, c}, rows), piece);
    } else {
      const Ball<T> FH(std::move(piece));
      multiply_add(G, 1, FH, Op::none, FH, Op::adjoint, 0, Symmetry::hermitian);
    }
  });
  if (solving) {
    const Matrix<T> XH = metric.solve(whole);
    if (XH.rows() != c || XH.cols() != n) throw std::invalid_argument("shapes differ");
    for_each_piece({0, n}, low_rank::rows_at_once, [&](Range rows) {
      Ball<T> HX = rows_of_product<T>(*metric.H, XH, rows);
      const Ball<T> X(Matrix<T>(XH({0, c}, rows)));
      multiply_add(G, 1, X, Op::none, HX, Op::adjoint, 0, Symmetry::hermitian);
      add(HX, -1, Ball<T>(Matrix<T>(whole({0, c}, rows))), 1);
      defects.take(HX, 0, 0);
    });
  }
  mirror_upper(G);

  const double dual = round_up / std::sqrt(metric.floor);
  std::vector<double> norms(c);
  std::vector<double> rests(c);
  for (Index i = 0; i < c; ++i) {
    const double radius = G.radius.empty() ? 0 : G.radius(i, i);
    norms[i] = round_up * std::sqrt(abs1(G.nearest()(i, i)) + radius);
    rests[i] = solving ? times_up(radii[i] + defects[i], dual) : radii[i];
  }
  double rest = 0;
  for (Index j = 0; j < c; ++j) {
    for (Index i = 0; i < c; ++i) {
      const double entry = abs1(M.nearest()(i, j)) + (M.radius.empty() ? 0 : M.radius(i, j));
      rest += times_up(entry, 2 * norms[i] + rests[i], rests[j]);
    }
  }
  const double norm =
      low_rank::norm_from_gram(std::move(G), M, norms) + times_up(round_up, round_up, rest);
  return solving ? rounded_up(norm) : times_up(round_up, norm, dual, dual);
}

}  // namespace mateq
