// The factors of Omega for the analysis: those of the solver, or better ones if it needs them.
#pragma once

#include <mutex>

#include "operators/many_terms_inverse.hpp"
#include "operators/sensitivity.hpp"
#include "solvers/witnesses.hpp"

namespace mateq {

// The factorization that a solver made, at its last iterate or an earlier one.
template <class T>
struct Factored {
  std::shared_ptr<const Inverse<T>> inverse;  // May be null.
  Factoring factoring = Factoring::schur;
  double error = infinity;  // Of its solves, as far as known.
  double norm = infinity;   // A bound on that of the inverse.
};

template <class T>
Factored<T> factored_with(std::shared_ptr<const Inverse<T>> inverse, Factoring factoring,
                          const Witnesses<T>& witnesses) {
  return {std::move(inverse), factoring, witnesses.first_residual(), witnesses.forecast().norm};
}

// Safe to share between threads.
template <class T>
class Linearizer {
 public:
  Linearizer(const Point<T>& point, Factored<T> factored)
      : units_(point.problem().units()),
        derivative_(point.at().derivative),
        factored_(std::move(factored)),
        stale_(!point.problem().linear() && derivative_.is_two_term()) {}

  [[nodiscard]] const Units& units() const { return units_; }

  // Factors again, more carefully, if the solver's factorization is too coarse for the analysis.
  // Throws Breakdown if the derivative is singular.
  [[nodiscard]] Linearization<T> linearization() const;

  // A faster one, which is good enough for an estimate.
  [[nodiscard]] Linearization<T> rough_linearization() const;

  // An estimate of the relative error of the solves of `linearization`.
  [[nodiscard]] double solve_error() const { return polished().error; }

  // Of a derivative with two terms: its time, and its Schur form in double precision, which is the
  // solver's if that is one.
  [[nodiscard]] Time time() const { return derivative_.two_term().time; }
  [[nodiscard]] SchurFactors<T> schur_form() const;

  // Of the left pencil of the derivative.
  [[nodiscard]] std::vector<Complex> eigenvalues() const;

 private:
  const Factored<T>& polished() const;
  [[nodiscard]] bool graded() const;
  [[nodiscard]] double measure(const Inverse<T>& inverse, bool in_user_units = false) const;
  void polish_for_user_units() const;

  Units units_;
  Derivative<T> derivative_;
  Factored<T> factored_;
  bool stale_;  // Whether those are the factors of a closed loop at an earlier iterate.
  mutable Factored<T> polished_;
  mutable std::once_flag polish_once_;
};

}  // namespace mateq
