// Omega^-1 from Schur forms: factor once, then solve with Omega or its adjoint at will.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "kernels/triangular.hpp"
#include "operators/bases.hpp"
#include "proof/omega.hpp"

namespace mateq {

// From fast to robust. All but `qz` reduce a pencil to E^-1 A; `wide` does so in double-word
// arithmetic. `rough` is for solves in single precision. `congruent` stands for
// factor_by_congruence.
enum class Factoring : std::uint8_t { rough, schur, qz, wide, congruent };

enum class Side : bool { left, right };

// The solves are as accurate as the factoring allows, and throw Breakdown if Omega is singular.
template <class T>
class Inverse {
 public:
  Inverse() = default;
  Inverse(const Inverse&) = delete;
  Inverse& operator=(const Inverse&) = delete;
  virtual ~Inverse() = default;

  // op(Omega)^-1 (C), in as many words as the factoring has.
  [[nodiscard]] virtual Ball<T> solve(const Ball<T>& C, Op op, Symmetry symmetry) const = 0;

  // The relative residual at which an iterative solve stops; 0 for a direct one.
  [[nodiscard]] virtual double tolerance() const { return 0; }

  // About how much of the rounding of a right-hand side comes back in the residual of its solution.
  [[nodiscard]] virtual double noise_gain() const { return 1; }

  // A faster inverse that is good for two digits; null if there is none.
  [[nodiscard]] virtual std::shared_ptr<const Inverse> loosened() const { return nullptr; }
};

// Where a solution is promised to be Hermitian but was found as a general one, its Hermitian part.
template <class T>
Ball<T> with_symmetry(Ball<T> X, Symmetry symmetry) {
  if (symmetry == Symmetry::general) return X;
  X = scaled(std::move(X), -1);
  add_adjoint(X, 2 * static_cast<int>(X.words.size() - 1));
  X.radius = {};
  return X;
}

// That of a TwoTerm.
template <class T>
class SchurInverse : public Inverse<T> {
 public:
  // Empty for `wide` and `congruent`, where they stand for identities.
  [[nodiscard]] virtual Bases<T> bases(Side side) const = 0;

  // The pencil between those bases; empty like them.
  [[nodiscard]] virtual TriangularPencil<T> triangular(Side side) const = 0;

  // The solve between those bases, in double and in single precision.
  [[nodiscard]] virtual Matrix<T> solve_reduced(Matrix<T> C, Op op, Symmetry symmetry) const = 0;
  [[nodiscard]] virtual Matrix<Single<T>> solve_reduced(Matrix<Single<T>> C, Op op,
                                                        Symmetry symmetry) const = 0;

  [[nodiscard]] virtual const std::vector<Complex>& eigenvalues(Side side) const = 0;

  // That of the Lyapunov operator of one side, on the same factors.
  [[nodiscard]] virtual std::shared_ptr<const SchurInverse> lyapunov(Side side) const = 0;
};

template <class T>
using SchurFactors = std::shared_ptr<const SchurInverse<T>>;

template <class T>
SchurFactors<T> factor(const TwoTerm<T>& omega, Factoring factoring);

// For the Lyapunov operator of a pencil that is far from normal, in the basis in which a rough
// Lyapunov function P is the identity.
template <class T>
SchurFactors<T> factor_by_congruence(const TwoTerm<T>& omega, const Ball<T>& P);

// Like `factor`, but without balancing, so that the errors of its solves are small once X is scaled
// by `units`.
template <class T>
SchurFactors<T> factor_in_units(const TwoTerm<T>& omega, const Scaling& units,
                                Factoring factoring = Factoring::schur);

// Like `factor`, but by QZ if an E is too ill conditioned to divide by.
template <class T>
SchurFactors<T> factor_carefully(const TwoTerm<T>& omega, Factoring factoring);

}  // namespace mateq
