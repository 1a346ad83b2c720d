#include "operators/inverse.hpp"

#include <mutex>

#include "ball/congruence.hpp"
#include "linalg/balance.hpp"
#include "linalg/blas.hpp"
#include "linalg/factor.hpp"
#include "schur/schur.hpp"

namespace mateq {
namespace {

// A pencil that is made when it is first needed, by whichever thread that is.
template <class F>
class LazyPencil {
 public:
  template <class Make>
  TriangularPencil<F> get(Make make) const {
    std::call_once(once_, [&] { held_ = make(); });
    return {held_.first, held_.second};
  }

 private:
  mutable std::once_flag once_;
  mutable std::pair<Matrix<F>, Matrix<F>> held_;
};

// V^H (A, E) Z = (S, T), triangular. V and Z include the permutation, the balancing and any E^-1.
template <class F>
class Reduction {
 public:
  // Balances the pencil, unless exponents for that are given.
  Reduction(Matrix<F> A, Matrix<F> E, Factoring factoring, const Exponents& given) {
    Matrix<F> E_inverse;
    if (!E.empty() && factoring != Factoring::qz) {
      const Lu<F> lu(std::exchange(E, {}));
      A = lu.solve(std::move(A));
      E_inverse = lu.inverse();
    }
    Matrix<double> pattern = magnitudes(A);
    add(pattern.view(), 1, magnitudes(E));
    BlockStructure structure = block_structure(pattern);
    if (E.empty()) grade_downward(structure, pattern);
    const Exponents exponents = given.empty() ? balance(std::move(pattern), structure) : given;
    pattern = {};
    const bool balanced = spread(exponents) > 0;
    order_ = structure.order;
    rearranges_ = balanced || !std::ranges::is_sorted(order_);
    for (const Index i : order_) factors_.push_back(balanced ? power_of_two(exponents[i]) : 1);

    if constexpr (std::is_same_v<F, WideComplex>) {  // Its E was divided out above.
      form_ = schur(rearranged(std::move(A)));
    } else if (E.empty()) {
      form_ = schur(rearranged(std::move(A)),
                    factoring == Factoring::rough ? Digits::single : Digits::all);
    } else {
      form_ = schur(rearranged(std::move(A)), rearranged(std::move(E)));
    }
    if (balanced || !form_.Q.empty() || !E_inverse.empty()) {
      form_.Q = restored(form_.Q.empty() ? form_.Z : form_.Q, Op::adjoint);
      if (!E_inverse.empty()) form_.Q = product(E_inverse, Op::adjoint, form_.Q, Op::none);
    }
    form_.Z = restored(std::move(form_.Z), Op::none);
  }

  [[nodiscard]] const std::vector<Complex>& eigenvalues() const { return form_.eigenvalues; }
  [[nodiscard]] Bases<F> bases() const { return {form_.Q.empty() ? form_.Z : form_.Q, form_.Z}; }

  // In the precision G, which is F or its single.
  template <class G>
  [[nodiscard]] TriangularPencil<G> triangular(Op op) const {
    if constexpr (std::is_same_v<G, F>) {
      if (op == Op::none) return {form_.S, form_.T};
      return flipped_.get([&] { return std::pair(flipped(form_.S), flipped(form_.T)); });
    } else {
      const TriangularPencil<G> plain =
          single_.get([&] { return std::pair(converted<G>(form_.S), converted<G>(form_.T)); });
      if (op == Op::none) return plain;
      return single_flipped_.get([&] { return std::pair(flipped(plain.A), flipped(plain.E)); });
    }
  }

 private:
  [[nodiscard]] Matrix<F> rearranged(Matrix<F> M) const {
    if (!rearranges_) return M;
    Matrix<F> result(M.rows(), M.cols());
    for (Index j = 0; j < M.cols(); ++j) {
      for (Index i = 0; i < M.rows(); ++i) {
        result(i, j) = M(order_[i], order_[j]) * (factors_[j] / factors_[i]);
      }
    }
    return result;
  }

  [[nodiscard]] Matrix<F> restored(Matrix<F> basis, Op op) const {
    if (!rearranges_) return basis;
    Matrix<F> result(basis.rows(), basis.cols());
    for (Index j = 0; j < basis.cols(); ++j) {
      for (Index i = 0; i < basis.rows(); ++i) {
        result(order_[i], j) = basis(i, j) * (op == Op::none ? factors_[i] : 1 / factors_[i]);
      }
    }
    return result;
  }

  std::vector<Index> order_;
  std::vector<double> factors_;
  bool rearranges_ = false;
  Schur<F> form_;
  LazyPencil<F> flipped_;
  LazyPencil<Single<F>> single_;
  LazyPencil<Single<F>> single_flipped_;
};

// F is the working type: T itself, or WideComplex.
template <class T, class F>
class Reduced final : public SchurInverse<T> {
 public:
  using Factors = std::shared_ptr<const Reduction<F>>;

  Reduced(Time time, Factors left, Factors right)
      : time_(time), left_(std::move(left)), right_(std::move(right)) {}

  [[nodiscard]] Ball<T> solve(const Ball<T>& C, Op op, Symmetry symmetry) const override {
    if (symmetry == Symmetry::hermitian && left_ != right_) {
      return with_symmetry(solve(C, op, Symmetry::general), symmetry);
    }
    const auto through_bases = [&](ConstView<F> M) {
      return solve_through(left_->bases(), right_->bases(), M, op, symmetry,
                           [&](Matrix<F> Y) { return substitute(std::move(Y), op, symmetry); });
    };
    if constexpr (std::is_same_v<T, F>) {
      return Ball<T>(through_bases(C.nearest()));
    } else {
      return to_ball<T>(through_bases(centre<F>(C)));
    }
  }

  [[nodiscard]] Matrix<T> solve_reduced(Matrix<T> C, Op op, Symmetry symmetry) const override {
    return between_bases(std::move(C), op, symmetry);
  }

  [[nodiscard]] Matrix<Single<T>> solve_reduced(Matrix<Single<T>> C, Op op,
                                                Symmetry symmetry) const override {
    return between_bases(std::move(C), op, symmetry);
  }

  [[nodiscard]] Bases<T> bases([[maybe_unused]] Side side) const override {
    if constexpr (std::is_same_v<T, F>) {
      return of(side)->bases();
    } else {
      return {};
    }
  }

  [[nodiscard]] TriangularPencil<T> triangular([[maybe_unused]] Side side) const override {
    if constexpr (std::is_same_v<T, F>) {
      return of(side)->template triangular<T>(Op::none);
    } else {
      return {};
    }
  }

  [[nodiscard]] const std::vector<Complex>& eigenvalues(Side side) const override {
    return of(side)->eigenvalues();
  }

  [[nodiscard]] SchurFactors<T> lyapunov(Side side) const override {
    return std::make_shared<Reduced>(time_, of(side), of(side));
  }

 private:
  [[nodiscard]] const Factors& of(Side side) const { return side == Side::left ? left_ : right_; }

  template <class G>
  [[nodiscard]] Matrix<G> between_bases(Matrix<G> C, Op op, Symmetry symmetry) const {
    if constexpr (std::is_same_v<T, F>) return substitute(std::move(C), op, symmetry);
    return centre<G>(solve(to_ball<T>(std::move(C)), op, symmetry));
  }

  template <class G>
  [[nodiscard]] Matrix<G> substitute(Matrix<G> C, Op op, Symmetry symmetry) const {
    if (op == Op::adjoint) std::ranges::reverse(C.entries());
    const int exponent = solve_triangular(time_, left_->template triangular<G>(op),
                                          right_->template triangular<G>(op), C.view(), symmetry);
    if (op == Op::adjoint) std::ranges::reverse(C.entries());
    if (exponent > 0) {
      scale(C.view(), power_of_two(exponent));
      if (max_norm(C) == infinity) throw Breakdown("the solution overflows");
    }
    return C;
  }

  Time time_;
  Factors left_;
  Factors right_;
};

template <class F, class T>
SchurFactors<T> factor_in(const TwoTerm<T>& omega, Factoring factoring, const Scaling& units) {
  const auto reduce = [&](const Pencil<T>& pencil, const Exponents& own) {
    return std::make_shared<const Reduction<F>>(centre<F>(pencil.A), centre<F>(pencil.E), factoring,
                                                negated(own));
  };
  const auto left = reduce(*omega.left, units.rows);
  return std::make_shared<Reduced<T, F>>(
      omega.time, left, omega.lyapunov() ? left : reduce(*omega.right, units.cols));
}

// With a Lyapunov function P = L L^H and W = (E L)^-1, the matrix W A L is dissipative, so rounding
// leaves it stable. Only the changes of basis need many digits.
template <class T>
// NOLINTNEXTLINE(misc-multiple-inheritance): the second base only lets it share itself.
class Congruent final : public SchurInverse<T>, public std::enable_shared_from_this<Congruent<T>> {
 public:
  Congruent(Time time, const Pencil<T>& pencil, const Ball<T>& P)
      : W_(approximate_inverse_root(P)), depth_(full_depth(P)) {
    if (W_.absent()) throw Breakdown("the Lyapunov function is not definite");
    L_ = approximate_inverse(W_, {}, depth_);
    if (!pencil.E.absent()) {
      W_ = without_radius(product(W_, approximate_inverse(pencil.E, {}, depth_), depth_));
    }
    const auto moved = std::make_shared<const Pencil<T>>(
        Pencil<T>{product(product(W_, pencil.A, depth_), L_, depth_), {}});
    inner_ = factor(TwoTerm<T>{time, moved, moved}, Factoring::schur);
  }

  [[nodiscard]] Ball<T> solve(const Ball<T>& C, Op op, Symmetry symmetry) const override {
    const bool plain = op == Op::none;
    const Ball<T> Y =
        inner_->solve(congruence(plain ? W_ : adjoint(L_), C, depth_, symmetry), op, symmetry);
    return without_radius(congruence(plain ? L_ : adjoint(W_), Y, depth_, symmetry));
  }

  [[nodiscard]] Matrix<T> solve_reduced(Matrix<T> C, Op op, Symmetry symmetry) const override {
    return solve(Ball<T>(std::move(C)), op, symmetry).nearest();
  }

  [[nodiscard]] Matrix<Single<T>> solve_reduced(Matrix<Single<T>> C, Op op,
                                                Symmetry symmetry) const override {
    return centre<Single<T>>(solve(to_ball<T>(std::move(C)), op, symmetry));
  }

  [[nodiscard]] double noise_gain() const override {
    return std::max(1.0, unit_roundoff * std::pow(W_.norm_bound() * L_.norm_bound(), 2));
  }

  [[nodiscard]] Bases<T> bases(Side /*side*/) const override { return {}; }
  [[nodiscard]] TriangularPencil<T> triangular(Side /*side*/) const override { return {}; }

  [[nodiscard]] const std::vector<Complex>& eigenvalues(Side side) const override {
    return inner_->eigenvalues(side);
  }

  [[nodiscard]] SchurFactors<T> lyapunov(Side /*side*/) const override {
    return this->shared_from_this();
  }

 private:
  Ball<T> W_;
  Ball<T> L_;
  int depth_;
  SchurFactors<T> inner_;
};

}  // namespace

template <class T>
SchurFactors<T> factor(const TwoTerm<T>& omega, Factoring factoring) {
  return factor_in_units(omega, {}, factoring);
}

template <class T>
SchurFactors<T> factor_by_congruence(const TwoTerm<T>& omega, const Ball<T>& P) {
  return std::make_shared<Congruent<T>>(omega.time, *omega.left, P);
}

template <class T>
SchurFactors<T> factor_in_units(const TwoTerm<T>& omega, const Scaling& units,
                                Factoring factoring) {
  return factoring == Factoring::wide ? factor_in<WideComplex>(omega, factoring, units)
                                      : factor_in<T>(omega, factoring, units);
}

template <class T>
SchurFactors<T> factor_carefully(const TwoTerm<T>& omega, Factoring factoring) {
  const auto awkward = [](const Ball<T>& E) {
    if (E.absent()) return false;
    try {
      const double condition = E.norm_bound() * frobenius_norm(Lu<T>(E.nearest()).inverse());
      return !(condition < 1e3 * static_cast<double>(E.rows()));
    } catch (const Breakdown&) {
      return true;
    }
  };
  const bool divide =
      factoring != Factoring::schur || !(awkward(omega.left->E) || awkward(omega.right->E));
  return factor(omega, divide ? factoring : Factoring::qz);
}

#define MATEQ_INVERSE_INSTANCES(T)                                                        \
  template SchurFactors<T> factor(const TwoTerm<T>&, Factoring);                          \
  template SchurFactors<T> factor_in_units(const TwoTerm<T>&, const Scaling&, Factoring); \
  template SchurFactors<T> factor_by_congruence(const TwoTerm<T>&, const Ball<T>&);       \
  template SchurFactors<T> factor_carefully(const TwoTerm<T>&, Factoring);
MATEQ_FOR_DOUBLES(MATEQ_INVERSE_INSTANCES)

}  // namespace mateq
