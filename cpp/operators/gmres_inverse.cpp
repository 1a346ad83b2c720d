// The preconditioner P is the sum of two terms that is nearest to Omega in the Frobenius norm of
// their Kronecker matrices. With Omega = P + N, GMRES solves (I + N P^-1) W = C in the Schur
// coordinates of P, where a step costs one triangular solve and the products of N.
#include <atomic>

#include "linalg/blas.hpp"
#include "operators/gmres.hpp"
#include "operators/many_terms_inverse.hpp"

namespace mateq {
namespace {

// (x, y) = (c x + s y, c y - conj(s) x).
template <class T>
void rotate_pair(Matrix<T>& x, Matrix<T>& y, double c, T s) {
  for (Index k = 0; k < x.size(); ++k) {
    const T first = x.entries()[k] * c + times(s, y.entries()[k]);
    y.entries()[k] = y.entries()[k] * c - times(conjugate(s), x.entries()[k]);
    x.entries()[k] = first;
  }
}

// The same sum with orthonormal left factors and orthogonal right factors of falling norm: the
// singular value decomposition of the rearranged Kronecker matrix (Van Loan and Pitsianis).
template <class T>
std::vector<Term<T>> principal_terms(std::vector<Term<T>> given) {
  constexpr double negligible = 0x1p-46;
  std::vector<Term<T>> terms;
  for (Term<T>& term : given) {
    const double before = frobenius_norm(term.left);
    for (Term<T>& kept : terms) {
      const T overlap = inner_product(kept.left, term.left);
      add_multiple(term.left, -overlap, kept.left);
      add_multiple(kept.right, overlap, term.right);
    }
    const double rest = frobenius_norm(term.left);
    if (rest <= negligible * before) continue;
    scale(term.left.view(), 1 / rest);
    scale(term.right.view(), rest);
    terms.push_back(std::move(term));
  }
  // Jacobi rotations of the right factors, undone in the left. The sum stays exact throughout.
  constexpr int sweeps = 4;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    for (std::size_t j = 1; j < terms.size(); ++j) {
      for (std::size_t i = 0; i < j; ++i) {
        const T overlap = inner_product(terms[j].right, terms[i].right);
        if (overlap == T{}) continue;
        const double a = frobenius_norm(terms[i].right);
        const double b = frobenius_norm(terms[j].right);
        const double angle = std::atan2(2 * modulus(overlap), (a - b) * (a + b)) / 2;
        const T sine = overlap * (std::sin(angle) / modulus(overlap));
        rotate_pair(terms[i].right, terms[j].right, std::cos(angle), sine);
        rotate_pair(terms[i].left, terms[j].left, std::cos(angle), conjugate(sine));
      }
    }
  }
  const double largest = terms.empty() ? 0 : frobenius_norm(terms.front().right);
  std::erase_if(terms,
                [&](const Term<T>& t) { return frobenius_norm(t.right) <= negligible * largest; });
  if (terms.empty()) throw Breakdown("the operator is zero");
  return terms;
}

template <class T>
class Iteration {
 public:
  Iteration(std::vector<Term<T>> given, Factoring factoring) {
    const Space domain{given[0].left.cols(), given[0].right.rows()};
    const Space range{given[0].left.rows(), given[0].right.cols()};
    std::vector<Term<T>> terms = principal_terms(std::move(given));
    whole_ = sum_of_terms(terms, domain, range);
    if (domain == range) precondition(std::move(terms), domain, factoring);
  }

  [[nodiscard]] Matrix<T> solve(const Matrix<T>& C, Op op, double tolerance) const {
    if (preconditioner_ && preconditioner_works_) {
      try {
        return solve_preconditioned(C, op, tolerance);
      } catch (const Breakdown&) {
        preconditioner_works_ = false;
      }
    }
    // The normal equations converge whenever Omega is well conditioned, wherever its eigenvalues
    // lie.
    const Operator<T> L = op == Op::none ? whole_ : adjoint(whole_);
    return L.apply_adjoint(
        gmres<T>([&](const Matrix<T>& W) { return L.apply(L.apply_adjoint(W)); }, C, tolerance));
  }

 private:
  void precondition(std::vector<Term<T>> terms, Space space, Factoring factoring) {
    if (terms.size() == 1) {
      terms.push_back(
          {Matrix<T>::zeros(space.rows, space.rows), Matrix<T>::zeros(space.cols, space.cols)});
    }
    // The leading term is the likeliest to be regular, so it takes the place of E and F.
    scale(terms[0].left.view(), -1);
    const auto pencil = [](Matrix<T> A, Matrix<T> E) {
      return std::make_shared<const Pencil<T>>(
          Pencil<T>{Ball<T>(std::move(A)), Ball<T>(std::move(E))});
    };
    try {
      preconditioner_ =
          factor_carefully(TwoTerm<T>{Time::discrete, pencil(terms[1].left, terms[0].left),
                                      pencil(adjoint(terms[1].right), adjoint(terms[0].right))},
                           factoring);
    } catch (const Breakdown&) {
      return;
    }
    terms.erase(terms.begin(), terms.begin() + 2);
    const Bases<T> left = preconditioner_->bases(Side::left);
    const Bases<T> right = preconditioner_->bases(Side::right);
    for (Term<T>& term : terms) {
      term.left = product(product(left.in, Op::adjoint, term.left, Op::none), left.out);
      term.right = product(product(right.out, Op::adjoint, term.right, Op::none), right.in);
    }
    rest_ = sum_of_terms(std::move(terms), space, space);
  }

  [[nodiscard]] Matrix<T> solve_preconditioned(const Matrix<T>& C, Op op, double tolerance) const {
    constexpr Symmetry general = Symmetry::general;
    const auto step = [&](const Matrix<T>& W) {
      Matrix<T> image = (op == Op::none ? rest_.apply : rest_.apply_adjoint)(
          preconditioner_->solve_reduced(W, op, general));
      add(image.view(), 1, W);
      return image;
    };
    const auto iterate = [&](const Matrix<T>& reduced) {
      return preconditioner_->solve_reduced(gmres<T>(step, reduced, tolerance), op, general);
    };
    return solve_through(preconditioner_->bases(Side::left), preconditioner_->bases(Side::right), C,
                         op, general, iterate);
  }

  Operator<T> whole_;
  Operator<T> rest_;
  SchurFactors<T> preconditioner_;
  mutable std::atomic<bool> preconditioner_works_ = true;
};

template <class T>
class GmresInverse final : public Inverse<T> {
 public:
  GmresInverse(std::shared_ptr<const Iteration<T>> iteration, double tolerance)
      : iteration_(std::move(iteration)), tolerance_(tolerance) {}

  [[nodiscard]] Ball<T> solve(const Ball<T>& C, Op op, Symmetry /*symmetry*/) const override {
    return Ball<T>(iteration_->solve(C.nearest(), op, tolerance_));
  }

  [[nodiscard]] double tolerance() const override { return tolerance_; }

  [[nodiscard]] std::shared_ptr<const Inverse<T>> loosened() const override {
    constexpr double rough = 1e-2;
    return std::make_shared<GmresInverse>(iteration_, rough);
  }

 private:
  std::shared_ptr<const Iteration<T>> iteration_;
  double tolerance_;
};

}  // namespace

template <class T>
std::shared_ptr<const Inverse<T>> gmres_inverse(std::vector<Term<T>> terms, Factoring factoring) {
  constexpr double tolerance = 5e-10;  // Enough for a probe. Refinement supplies the rest.
  return std::make_shared<GmresInverse<T>>(
      std::make_shared<const Iteration<T>>(std::move(terms), factoring), tolerance);
}

template std::shared_ptr<const Inverse<double>> gmres_inverse(std::vector<Term<double>>, Factoring);
template std::shared_ptr<const Inverse<Complex>> gmres_inverse(std::vector<Term<Complex>>,
                                                               Factoring);

}  // namespace mateq
