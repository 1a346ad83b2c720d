// What a solver hands on, in the user's units: X, its error, and the derivative for the analysis.
#pragma once

#include <mutex>
#include <optional>

#include "operators/sensitivity.hpp"
#include "solvers/enclosure.hpp"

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
  return {std::move(inverse), factoring, witnesses.first_residual(), witnesses.bound().norm};
}

// Safe to share between threads.
template <class T>
class Solved {
 public:
  // Without an enclosure it is the equation at any X, of which no error is known.
  Solved(const Iterate<T>& iterate, std::optional<Enclosure> enclosure, Factored<T> factored);

  // The iterate, rounded. Entries beyond the range of doubles are infinite.
  [[nodiscard]] Matrix<T> X() const;

  // An upper bound on max |Y - X*| / max |Y|.
  [[nodiscard]] double relative_error(ConstView<T> Y) const;

  [[nodiscard]] bool proven() const { return enclosure_ && enclosure_->proven; }
  [[nodiscard]] bool tight() const { return enclosure_ && enclosure_->tight; }

  // Whether the derivative is that of a Lyapunov, Sylvester or Riccati solver, not of a formula.
  [[nodiscard]] bool has_pencils() const { return derivative_.has_pencils(); }

  // Factors again, more carefully, if the solver's factorization is too coarse for the analysis.
  // Throws Breakdown if the derivative is singular.
  [[nodiscard]] Linearization<T> linearization() const;

  // A faster one, which is good enough for an estimate.
  [[nodiscard]] Linearization<T> rough_linearization() const;

  // An estimate of the relative error of the solves of `linearization`.
  [[nodiscard]] double solve_error() const;

  // Of the left pencil of the derivative.
  [[nodiscard]] std::vector<Complex> eigenvalues() const;

  // The solver's first approximation, where it was asked to keep it.
  Matrix<T> unrefined;

  // Riccati equations: K, if there is a B, and A - B K.
  Matrix<T> gain;
  Matrix<T> closed_loop;

 private:
  const Factored<T>& polished() const;
  [[nodiscard]] bool graded() const;
  [[nodiscard]] double measure(const Inverse<T>& inverse, bool in_user_units = false) const;
  void polish_for_user_units() const;

  Units units_;
  Ball<T> X_;
  std::vector<Index> vanishing_;
  std::optional<Enclosure> enclosure_;
  Derivative<T> derivative_;
  Factored<T> factored_;
  bool stale_;  // Whether those are the factors of a closed loop at an earlier iterate.
  mutable Factored<T> polished_;
  mutable std::once_flag polish_once_;
};

}  // namespace mateq
