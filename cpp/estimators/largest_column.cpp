#include "estimators/largest_column.hpp"

#include <random>
#include <set>

#include "linalg/checkpoint.hpp"
#include "operators/working_bases.hpp"

namespace mateq {
namespace {

template <class F>
double size_of(F z) {
  return modulus(Widened<F>(z));
}

template <class F>
F sign_of(F z) {
  if constexpr (is_complex<F>) {
    return static_cast<F>(phase(Complex(z)));
  } else {
    return z < 0 ? F(-1) : F(1);
  }
}

// Hermitian, or else skew off the diagonal: what Hermitian signs cannot excite, such as the
// resonance of an oscillator with [0 1; -1 0].
template <class F>
Matrix<F> random_signs(Index n, Symmetry symmetry) {
  std::mt19937_64 engine(n);
  Matrix<F> signs(n, n);
  std::uint64_t bits = 0;
  for (Index k = 0; k < signs.size(); ++k, bits >>= 2U) {
    if (k % 32 == 0) bits = engine();
    F& sign = signs.entries()[k] = static_cast<Real<F>>(static_cast<int>(bits & 2U) - 1);
    if constexpr (is_complex<F>) {
      if ((bits & 1U) != 0) sign = {0, sign.real()};
    }
  }
  mirror_upper(signs.view());
  for (Index j = 0; symmetry == Symmetry::general && j < n; ++j)
    scale(signs({0, j}, {j, j + 1}), -1);
  return signs;
}

template <class F>
std::pair<Index, Index> largest_entry(const Matrix<F>& G) {
  Index col = 0;
  double top = -1;
  for (Index j = 0; j < G.cols(); ++j) {
    const double size = max_norm(G(G.all_rows(), {j, j + 1}));
    if (size > top) std::tie(top, col) = std::pair(size, j);
  }
  const F* entries = G.column(col);
  return {std::ranges::max_element(entries, entries + G.rows(), {}, size_of<F>) - entries, col};
}

// The k for which M(:, k)^H Z M(:, k) is largest in modulus. An empty M is the identity.
template <class F>
Index heaviest_column(const Matrix<F>& Z, ConstView<F> M) {
  const Matrix<F> ZM = M.empty() ? Matrix<F>() : product(Z, M);
  Matrix<Widened<F>> forms = Matrix<Widened<F>>::zeros(M.empty() ? Z.cols() : M.cols(), 1);
  for (Index k = 0; k < forms.rows(); ++k) {
    const auto term = [&](Index i) { return std::real(conjugate(M(i, k)) * ZM(i, k)); };
    forms(k, 0) = M.empty() ? std::real(Z(k, k)) : fold(M.rows(), term, std::plus());
  }
  return largest_entry(forms).first;
}

// The operators are weights .* op(Omega)^-1 after each part, in the precision F. Without weights
// their results are Hermitian; with them, the one part is the identity on all matrices.
template <class F>
class ColumnSearch {
  using T = Widened<F>;

 public:
  ColumnSearch(const Linearization<T>& linearization, Op op, std::vector<Part<T>> parts,
               ConstView<double> weights)
      : inverse_(linearization.schur()),
        bases_(*inverse_, linearization.in, linearization.out),
        op_(op),
        weights_(weights),
        n_(std::ssize(linearization.in.rows)),
        range_{n_, n_, weights.empty() ? Symmetry::hermitian : Symmetry::general},
        weight_norm_(weights.empty() ? static_cast<double>(n_) : frobenius_norm(weights)) {
    for (Part<T>& part : parts) {
      auto terms =
          std::make_shared<const std::vector<Term<F>>>(working_terms<F>(std::move(part.terms)));
      searches_.push_back({terms, sum_of_shared_terms(terms, part.domain, range_), {}, {}});
    }
  }

  std::vector<LargestColumn> run() && {
    follow_traces();
    follow(signs_of_image(Matrix<F>::identity(n_)), Symmetry::hermitian);
    // The other signs add a few per cent, and rarely.
    constexpr Index most_thorough = 400;
    const bool thorough = n_ <= most_thorough;
    if (thorough || !range_.hermitian()) {
      // Random signs find about the 2-norm of an image, so their choice counts only if it is
      // sparse.
      follow(random_signs<F>(n_, range_.symmetry), range_.symmetry, thorough ? 0 : 0.125);
    }
    if (thorough) {
      Matrix<F> ones(n_, n_);
      std::ranges::fill(ones.entries(), F(1));
      follow(signs_of_image(ones), Symmetry::hermitian);
      follow(std::move(ones), Symmetry::hermitian);
    }
    std::vector<LargestColumn> results(searches_.size());
    std::ranges::transform(searches_, results.begin(), &Search::best);
    return results;
  }

 private:
  struct Search {
    std::shared_ptr<const std::vector<Term<F>>> terms;
    Operator<F> sum;
    std::set<std::pair<Index, Index>> tried;
    LargestColumn best;
  };

  [[nodiscard]] Matrix<F> substitute(Matrix<F> C, Op op, Symmetry symmetry) const {
    checkpoint("estimating norms", n_);
    return inverse_->solve_reduced(std::move(C), op, symmetry);
  }

  [[nodiscard]] Matrix<F> solve(const Matrix<F>& C, Op op, Symmetry symmetry) const {
    return solve_through(bases_[Side::left], bases_[Side::left], C, op, symmetry,
                         [&](Matrix<F> Y) { return substitute(std::move(Y), op, symmetry); });
  }

  [[nodiscard]] Matrix<F> signs_of_image(const Matrix<F>& C) const {
    Matrix<F> Y = solve(C, op_, Symmetry::hermitian);
    if (std::real(Y(0, 0)) < 0) scale(Y.view(), -1);  // So that zeros agree with the diagonal.
    for (F& entry : Y.entries()) entry = sign_of(entry);
    return Y;
  }

  // Tries the entry of each part whose image has the most in common with W, unless that is less
  // than `share` times the best sum so far. Returns the adjoint solution.
  Matrix<F> follow(Matrix<F> W, Symmetry symmetry, double share = 0) {
    for (Index j = 0; j < weights_.cols(); ++j) {
      for (Index i = 0; i < n_; ++i) W(i, j) *= static_cast<Real<F>>(weights_(i, j));
    }
    flush_tiny(W);
    if (symmetry == Symmetry::hermitian) mirror_upper(W.view());
    Matrix<F> Z = solve(std::exchange(W, {}), opposite(op_), symmetry);
    for (Search& search : searches_) {
      Matrix<F> gradient = search.sum.apply_adjoint(Z);
      const auto [i, j] = largest_entry(gradient);
      const F slope = std::exchange(gradient, {})(i, j);
      if (!(size_of(slope) < share * search.best.sum)) try_entry(search, i, j, sign_of(slope));
    }
    return Z;
  }

  // The trace misses a term p q^H whose p and q excite different modes. By the inequality of Cauchy
  // and Schwarz, the nuclear norm of its image is at most the root of (p^H Z p) (q^H Z q).
  void follow_traces() {
    const Matrix<F> Z = follow(Matrix<F>::identity(n_), Symmetry::hermitian);
    for (Search& search : searches_) {
      if (search.sum.domain.hermitian() || !range_.hermitian()) continue;
      for (const Term<F>& term : *search.terms) {
        Index i = heaviest_column<F>(Z, term.left);
        Index j = heaviest_column<F>(Z, adjoint(term.right));
        if (term.op == Op::adjoint) std::swap(i, j);
        try_entry(search, i, j, F(1));
      }
    }
  }

  // U^H (the sum of the terms at sign e_i e_j^T) U.
  [[nodiscard]] Matrix<F> turned_terms(const Search& search, ConstView<F> U, Index i, Index j,
                                       F sign) const {
    const auto count = std::ssize(*search.terms);
    Matrix<F> P(n_, count);
    Matrix<F> Q(n_, count);
    for (Index k = 0; k < count; ++k) {
      const Term<F>& term = (*search.terms)[k];
      const bool plain = term.op == Op::none;
      const auto [row, col] = plain ? std::pair(i, j) : std::pair(j, i);
      const F factor = (plain ? sign : conjugate(sign)) * static_cast<Real<F>>(term.weight);
      for (Index l = 0; l < n_; ++l) {
        P(l, k) = factor * (term.left.empty() ? F(l == row ? 1 : 0) : term.left(l, row));
        Q(l, k) = term.right.empty() ? F(l == col ? 1 : 0) : conjugate(term.right(col, l));
      }
    }
    return product(product(U, Op::adjoint, P, Op::none), Op::none,
                   product(U, Op::adjoint, Q, Op::none), Op::adjoint);
  }

  void try_entry(Search& search, Index i, Index j, F sign) const {
    const bool hermitian_domain = search.sum.domain.hermitian();
    if (hermitian_domain && i > j) std::tie(i, j, sign) = std::tuple(j, i, conjugate(sign));
    if (!search.tried.emplace(i, j).second) return;
    if (!range_.hermitian() || (hermitian_domain && i == j)) sign = F(1);
    const Symmetry symmetry = i == j ? Symmetry::hermitian : range_.symmetry;
    const Bases<F> bases = bases_[Side::left].under(op_);
    Matrix<F> Y = turned_terms(search, bases.in, i, j, sign);
    const bool mirrored = range_.hermitian() && !hermitian_domain;
    if (symmetry == Symmetry::hermitian) symmetrize(Y.view(), mirrored ? 1 : 0.5);
    Y = substitute(std::move(Y), op_, symmetry);
    Y = two_sided_product(bases.out, Y, bases.out, Op::none, symmetry);
    search.best.sum = std::max(search.best.sum, weighted_sum(Y));
    search.best.exposure = std::max(search.best.exposure, weight_norm_ * frobenius_norm(Y));
  }

  [[nodiscard]] double weighted_sum(const Matrix<F>& Y) const {
    const double sum = vectorized([&, y = Y.data(), w = weights_.data()] {
      const auto plain = [y](Index k) { return size_of(y[k]); };
      const auto weighted = [y, w](Index k) { return w[k] * size_of(y[k]); };
      return weights_.empty() ? fold(Y.size(), plain, std::plus())
                              : fold(Y.size(), weighted, std::plus());
    });
    return sum < infinity ? sum : infinity;
  }

  SchurFactors<T> inverse_;
  WorkingBases<F> bases_;
  Op op_;
  ConstView<double> weights_;
  Index n_;
  Space range_;
  double weight_norm_;
  std::vector<Search> searches_;
};

template <class T>
std::vector<LargestColumn> search_columns(const Linearization<T>& linearization, Op op,
                                          std::vector<Part<T>> parts, ConstView<double> weights) {
  if (!has_columns(linearization)) throw std::invalid_argument("no large Lyapunov operator");
  return linearization.single
             ? ColumnSearch<Single<T>>(linearization, op, std::move(parts), weights).run()
             : ColumnSearch<T>(linearization, op, std::move(parts), weights).run();
}

}  // namespace

template <class T>
bool has_columns(const Linearization<T>& linearization) {
  constexpr Index least_order = 32;
  const SchurFactors<T> schur = linearization.schur();
  return schur && schur->bases(Side::left).in.rows() >= least_order &&
         schur->bases(Side::left).in.data() == schur->bases(Side::right).in.data() &&
         linearization.in.rows == linearization.in.cols &&
         linearization.out.rows == linearization.out.cols;
}

template <class T>
std::vector<LargestColumn> largest_columns(const Linearization<T>& linearization,
                                           std::vector<Part<T>> parts) {
  const auto is_empty = [](const Part<T>& part) {
    return part.terms.empty() || part.domain.rows * part.domain.cols == 0;
  };
  if (std::ranges::any_of(parts, is_empty)) throw std::invalid_argument("a part is empty");
  return search_columns(linearization, Op::none, std::move(parts), {});
}

template <class T>
LargestColumn largest_row(const Linearization<T>& linearization, ConstView<double> weights) {
  const auto n = std::ssize(linearization.in.rows);
  if (weights.rows() != n || weights.cols() != n || !weights.contiguous()) {
    throw std::invalid_argument("the weights do not fit the operator");
  }
  std::vector<Part<T>> identity{{std::vector<Term<T>>(1), {n, n}}};
  return search_columns(linearization, Op::adjoint, std::move(identity), weights).front();
}

#define MATEQ_LARGEST_COLUMN_INSTANCES(T)                                      \
  template bool has_columns(const Linearization<T>&);                          \
  template std::vector<LargestColumn> largest_columns(const Linearization<T>&, \
                                                      std::vector<Part<T>>);   \
  template LargestColumn largest_row(const Linearization<T>&, ConstView<double>);
MATEQ_FOR_DOUBLES(MATEQ_LARGEST_COLUMN_INSTANCES)

}  // namespace mateq
