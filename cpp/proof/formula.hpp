// Equations that are sums of products of coefficients, X, and one inverse.
#pragma once

#include "proof/problem.hpp"

namespace mateq {

// A factor is the index of a coefficient, or one of these.
inline constexpr int the_unknown = -1;
inline constexpr int the_inverse = -2;

// Without factors it is the identity.
struct Monomial {
  double sign = 1;
  std::vector<int> factors;
};

// Each takes a scaled factor to the user's. Any may be proposed: FormulaProblem checks that the
// exponents cancel between neighbours, so that all monomials of a sum are scaled alike.
struct FormulaUnits {
  std::vector<Scaling> coefficients;
  Scaling unknown;
  Scaling denominator;
  Scaling residual;
};

// The sum of `monomials` is zero. `the_inverse` is that of the sum of `denominator`, which is
// affine in X. The views are of the user's data.
template <class T>
struct Formula {
  std::vector<ConstView<T>> coefficients;
  std::vector<bool> hermitian;  // Those coefficients stand for their Hermitian parts.
  std::vector<Monomial> monomials;
  std::vector<Monomial> denominator;
  Shape unknown;
  Shape residual;
  Spectrum branch = Spectrum::mixed;                 // That of the solution meant, if one is.
  std::optional<FormulaUnits> units = std::nullopt;  // Without them, the user's.
  Circles circles = {};                              // Those of the branch.
};

template <class T>
class FormulaProblem final : public Problem<T> {
 public:
  // Throws std::invalid_argument for units that would change the equation, or its symmetry.
  FormulaProblem(const Formula<T>& formula, Symmetry symmetry);

  [[nodiscard]] bool linear() const override { return degree_ <= 1; }
  [[nodiscard]] Spectrum branch() const override { return formula_.branch; }
  [[nodiscard]] Circles circles() const override { return formula_.circles; }
  [[nodiscard]] Evaluation<T> evaluate(const Ball<T>& X, Symmetry symmetry,
                                       int depth) const override;

  // A function of X, its derivative, and bounds on how it changes with |Y| <= r <= reach.
  struct Jet {
    Ball<T> value;  // Absent for the identity.
    std::vector<BallTerm<T>> terms;
    double size = 1;       // Bounds the 2-norm of the value,
    double slope = 0;      // that of its change over r,
    double curvature = 0;  // and that of the change beyond the first order, over r^2.
  };

 private:
  struct Variables {
    const Jet& unknown;
    const Jet& inverse;
    double reach;
  };

  [[nodiscard]] Jet multiply(const Monomial& monomial, const Variables& at, int depth) const;
  [[nodiscard]] Jet sum(const std::vector<Monomial>& monomials, const Variables& at,
                        int depth) const;

  const Formula<T>& formula_;
  std::vector<Jet> coefficients_;
  int degree_ = 0;  // In X; an inverse that holds X counts as 2.
};

}  // namespace mateq
