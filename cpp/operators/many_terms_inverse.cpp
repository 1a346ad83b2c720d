#include "operators/many_terms_inverse.hpp"

#include "linalg/balance.hpp"
#include "linalg/factor.hpp"
#include "proof/kronecker.hpp"
#include "proof/merging.hpp"

namespace mateq {
namespace {

// Solves for general matrices, with whatever `general` offers.
template <class T>
class Unstructured final : public Inverse<T> {
 public:
  explicit Unstructured(std::shared_ptr<const Inverse<T>> general) : general_(std::move(general)) {}

  [[nodiscard]] Ball<T> solve(const Ball<T>& C, Op op, Symmetry symmetry) const override {
    return with_symmetry(general_->solve(C, op, Symmetry::general), symmetry);
  }

  [[nodiscard]] double tolerance() const override { return general_->tolerance(); }

  [[nodiscard]] std::shared_ptr<const Inverse<T>> loosened() const override {
    const auto loose = general_->loosened();
    return loose ? std::make_shared<Unstructured>(loose) : nullptr;
  }

 private:
  std::shared_ptr<const Inverse<T>> general_;
};

template <class T, class F>
class KroneckerInverse final : public Inverse<T> {
 public:
  explicit KroneckerInverse(const ManyTerms<T>& omega)
      : domain_(omega.domain),
        range_(omega.range),
        lu_(centre<F>(kronecker(omega, std::is_same_v<F, T> ? 0 : 3))) {}

  [[nodiscard]] Ball<T> solve(const Ball<T>& C, Op op, Symmetry /*symmetry*/) const override {
    const Matrix<F> right = centre<F>(C);
    const Matrix<F> x =
        lu_.solve(Matrix<F>(ConstView<F>(right.data(), right.size(), 1, right.size())), op);
    if (max_norm(x) == infinity) throw Breakdown("the solution overflows");
    const auto [rows, cols] = op == Op::none ? domain_ : range_;
    return to_ball<T>(Matrix<F>(ConstView<F>(x.data(), rows, cols, rows)));
  }

 private:
  Shape domain_;
  Shape range_;
  Lu<F> lu_;
};

// The same operator but for its radii and its last digits, in which more factors may agree.
template <class T>
ManyTerms<T> rounded(ManyTerms<T> omega) {
  for (BallTerm<T>& term : omega.terms) {
    for (Ball<T>* factor : {&term.L, &term.R}) {
      if (!factor->absent()) *factor = Ball<T>(std::move(factor->words.front()));
    }
  }
  return omega;
}

template <class T>
std::shared_ptr<const Inverse<T>> factor_general(const ManyTerms<T>& merged, Factoring factoring) {
  const Index size = merged.domain.rows * merged.domain.cols;
  constexpr Index widest_kronecker = 256;
  const Index largest_kronecker = factoring == Factoring::qz ? 4096 : 1024;
  if (factoring == Factoring::wide) {
    if (size > widest_kronecker) throw Breakdown("too large for wide arithmetic");
    return std::make_shared<KroneckerInverse<T, WideComplex>>(merged);
  }
  if (size <= largest_kronecker) return std::make_shared<KroneckerInverse<T, T>>(merged);

  std::vector<Term<T>> plain;
  plain.reserve(merged.terms.size());
  for (const BallTerm<T>& term : merged.terms) {
    plain.push_back(
        {or_identity(signed_factor(term.sign, term.L, merged.domain.rows), merged.domain.rows)
             .nearest(),
         or_identity(term.R, merged.domain.cols).nearest()});
  }
  return gmres_inverse(std::move(plain), factoring);
}

}  // namespace

template <class T>
std::shared_ptr<const Inverse<T>> factor(const ManyTerms<T>& omega, Factoring factoring) {
  const bool wide = factoring == Factoring::wide;
  ManyTerms<T> fewest = merged(omega);
  if (fewest.terms.size() > 2 && !wide) fewest = merged(rounded(std::move(fewest)));
  if (fewest.terms.empty()) throw Breakdown("the operator is zero");
  try {
    if (const auto two = as_two_term(fewest)) return factor_carefully(*two, factoring);
  } catch (const Breakdown&) {
    if (!wide) throw;  // Wide Schur forms need a nonsingular E, and the Kronecker matrix does not.
  }
  return std::make_shared<Unstructured<T>>(factor_general(fewest, factoring));
}

template std::shared_ptr<const Inverse<double>> factor(const ManyTerms<double>&, Factoring);
template std::shared_ptr<const Inverse<Complex>> factor(const ManyTerms<Complex>&, Factoring);

}  // namespace mateq
