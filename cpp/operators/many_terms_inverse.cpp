#include "operators/many_terms_inverse.hpp"

#include "linalg/balance.hpp"
#include "linalg/factor.hpp"

namespace mateq {
namespace {

template <class T>
Ball<T> or_identity(const Ball<T>& M, Index n) {
  return M.absent() ? Ball<T>(Matrix<T>::identity(n)) : M;
}

template <class T>
bool same_centre(const Ball<T>& A, const Ball<T>& B) {
  if (A.absent() || B.absent()) return A.absent() && B.absent();
  return std::ranges::equal(A.nearest().entries(), B.nearest().entries());
}

// Joins the terms whose `shared` factors agree, by adding their other factors.
template <class T>
void merge(std::vector<BallTerm<T>>& terms, Ball<T> BallTerm<T>::* shared,
           Ball<T> BallTerm<T>::* other, Index order) {
  std::vector<BallTerm<T>> merged;
  for (BallTerm<T>& term : terms) {
    const auto partner = std::ranges::find_if(
        merged, [&](const BallTerm<T>& kept) { return same_centre(kept.*shared, term.*shared); });
    if (partner == merged.end()) {
      merged.push_back(std::move(term));
    } else {
      (*partner).*other = or_identity((*partner).*other, order);
      add((*partner).*other, partner->sign * term.sign, or_identity(term.*other, order), 1);
    }
  }
  terms = std::move(merged);
}

// sign M, where an absent M is the identity.
template <class T>
Ball<T> signed_factor(double sign, const Ball<T>& M, Index n) {
  return sign > 0 ? M : negated(or_identity(M, n));
}

// One or two square terms as pencils, with as many identities as possible in the places of E and F.
template <class T>
TwoTerm<T> as_pencils(std::vector<BallTerm<T>> terms, Shape shape) {
  const auto identities = [](const BallTerm<T>& t) {
    return int{t.L.absent()} + int{t.R.absent()};
  };
  if (terms.size() == 1) {
    // Beside a zero term the given one is only divided by, and no Schur form is needed.
    terms.insert(terms.begin(), {1, Ball<T>(Matrix<T>::zeros(shape.rows, shape.rows)),
                                 Ball<T>(Matrix<T>::zeros(shape.cols, shape.cols))});
  }
  if (terms[0].L.absent() && terms[1].R.absent()) std::swap(terms[0], terms[1]);
  const bool sylvester = terms[0].R.absent() && terms[1].L.absent();
  if (!sylvester && identities(terms[0]) > identities(terms[1])) std::swap(terms[0], terms[1]);
  const auto& [first_sign, A, first_right] = terms[0];
  const auto& [second_sign, E, second_right] = terms[1];
  const auto pencil = [](const Ball<T>& front, Ball<T> back, Index n) {
    return std::make_shared<const Pencil<T>>(Pencil<T>{or_identity(front, n), std::move(back)});
  };
  const Ball<T> signed_A = signed_factor(first_sign, A, shape.rows);
  if (sylvester) {
    return {Time::continuous, pencil(signed_A, {}, shape.rows),
            pencil(signed_factor(second_sign, adjoint(second_right), shape.cols), {}, shape.cols)};
  }
  return {Time::discrete, pencil(signed_A, signed_factor(-second_sign, E, shape.rows), shape.rows),
          pencil(adjoint(first_right), adjoint(second_right), shape.cols)};
}

// Solves for general matrices, with whatever `general` offers.
template <class T>
class Unstructured final : public Inverse<T> {
 public:
  explicit Unstructured(std::shared_ptr<const Inverse<T>> general) : general_(std::move(general)) {}

  [[nodiscard]] Ball<T> solve(const Ball<T>& C, Op op, Symmetry symmetry) const override {
    Ball<T> X = general_->solve(C, op, Symmetry::general);
    if (symmetry == Symmetry::hermitian) {
      X = scaled(std::move(X), -1);
      add_adjoint(X, 2 * static_cast<int>(X.words.size() - 1));
      X.radius = {};
    }
    return X;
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
      : domain_(omega.domain), range_(omega.range), lu_(kronecker(omega)) {}

  [[nodiscard]] Ball<T> solve(const Ball<T>& C, Op op, Symmetry /*symmetry*/) const override {
    const Matrix<F> right = centre<F>(C);
    const Matrix<F> x =
        lu_.solve(Matrix<F>(ConstView<F>(right.data(), right.size(), 1, right.size())), op);
    if (max_norm(x) == infinity) throw Breakdown("the solution overflows");
    const auto [rows, cols] = op == Op::none ? domain_ : range_;
    return to_ball<T>(Matrix<F>(ConstView<F>(x.data(), rows, cols, rows)));
  }

 private:
  static Matrix<F> kronecker(const ManyTerms<T>& omega) {
    const auto [m, n] = omega.domain;
    const auto [p, q] = omega.range;
    Matrix<F> K = Matrix<F>::zeros(p * q, m * n);
    for (const BallTerm<T>& term : omega.terms) {
      const Matrix<F> L = centre<F>(or_identity(term.L, m));
      const Matrix<F> R = centre<F>(or_identity(term.R, n));
      for (Index column = 0; column < m * n; ++column) {
        for (Index j = 0; j < q; ++j) {
          const F weight = R(column / m, j) * term.sign;
          for (Index i = 0; i < p; ++i) K(i + p * j, column) += times(L(i, column % m), weight);
        }
      }
    }
    return K;
  }

  Shape domain_;
  Shape range_;
  Lu<F> lu_;
};

template <class T>
std::shared_ptr<const Inverse<T>> factor_general(const ManyTerms<T>& omega, Factoring factoring) {
  const Index size = omega.domain.rows * omega.domain.cols;
  constexpr Index widest_kronecker = 256;
  const Index largest_kronecker = factoring == Factoring::qz ? 4096 : 1024;
  if (factoring == Factoring::wide && size <= widest_kronecker) {
    return std::make_shared<KroneckerInverse<T, WideComplex>>(omega);
  }
  ManyTerms<T> merged = omega;
  const auto zero = [](const Ball<T>& M) { return !M.absent() && max_norm(M.nearest()) == 0; };
  std::erase_if(merged.terms,
                [&](const BallTerm<T>& term) { return zero(term.L) || zero(term.R); });
  if (merged.terms.empty()) throw Breakdown("the operator is zero");
  if (omega.domain == omega.range) {
    merge(merged.terms, &BallTerm<T>::R, &BallTerm<T>::L, omega.domain.rows);
    merge(merged.terms, &BallTerm<T>::L, &BallTerm<T>::R, omega.domain.cols);
    if (merged.terms.size() <= 2) {
      return factor_carefully(as_pencils(std::move(merged.terms), omega.domain), factoring);
    }
  }
  if (factoring == Factoring::wide) throw Breakdown("too large for wide arithmetic");
  if (size <= largest_kronecker) return std::make_shared<KroneckerInverse<T, T>>(merged);

  std::vector<Term<T>> plain;
  plain.reserve(merged.terms.size());
  for (const BallTerm<T>& term : merged.terms) {
    plain.push_back(
        {or_identity(signed_factor(term.sign, term.L, omega.domain.rows), omega.domain.rows)
             .nearest(),
         or_identity(term.R, omega.domain.cols).nearest()});
  }
  return gmres_inverse(std::move(plain), factoring);
}

}  // namespace

template <class T>
std::shared_ptr<const Inverse<T>> factor(const ManyTerms<T>& omega, Factoring factoring) {
  return std::make_shared<Unstructured<T>>(factor_general(omega, factoring));
}

template std::shared_ptr<const Inverse<double>> factor(const ManyTerms<double>&, Factoring);
template std::shared_ptr<const Inverse<Complex>> factor(const ManyTerms<Complex>&, Factoring);

}  // namespace mateq
