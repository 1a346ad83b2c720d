// An equation F(X) = 0 in scaled units and ball arithmetic.
#pragma once

#include <atomic>

#include "proof/omega.hpp"

namespace mateq {

// Where the eigenvalues of both pencils of a TwoTerm lie.
enum class Spectrum : std::uint8_t { stable, antistable, mixed };

// In discrete time: the radii, in scaled units, of the circles that may part the eigenvalues of the
// right pencil from the reciprocals of the left ones.
struct Circles {
  double least = 1;
  double largest = 1;

  [[nodiscard]] bool include(double radius) const { return least <= radius && radius <= largest; }
};

template <class T>
struct Evaluation {
  Ball<T> residual;
  Derivative<T> derivative;
  // Of a Riccati equation, whose derivative holds the adjoint of the closed loop.
  Ball<T> gain;
  Ball<T> weight;       // R + B^H X B, in discrete time.
  Ball<T> quadratic{};  // (I + G X)^-1 G, in discrete time, where it is kept for updates.

  // The size of the terms that cancel in the residual. An update leaves it as it was.
  double magnitude = 0;

  // Beyond the first order, F(X + Y) has at most curvature * stretch * |Y|^2, for |Y| <= reach.
  // Riccati equations part the two factors as enclosure.hpp describes.
  double curvature = 0;
  double stretch = 1;
  double reach = infinity;
};

// How the user's equation follows from a scaled one.
struct Units {
  Scaling unknown;   // X from the scaled X.
  Scaling residual;  // F(X) from the scaled F(X).
  int time = 0;      // The exponent that takes eigenvalues to the user's.
};

// An equation in scaled units. Only the kinds in this folder can derive from it.
template <class T>
class Problem {
 public:
  Problem(const Problem&) = delete;
  Problem& operator=(const Problem&) = delete;
  virtual ~Problem() = default;

  [[nodiscard]] const Units& units() const { return units_; }

  // Tells it from an earlier problem at the same address.
  [[nodiscard]] std::uint64_t serial() const { return serial_; }

  // Whether the solution is Hermitian.
  [[nodiscard]] Symmetry symmetry() const { return symmetry_; }

  [[nodiscard]] virtual bool linear() const = 0;

  // The side on which Omega must be at the solution that is meant; `mixed` if any will do.
  [[nodiscard]] virtual Spectrum branch() const { return Spectrum::mixed; }
  [[nodiscard]] virtual Circles circles() const { return {}; }

  // Symmetry::hermitian promises that the problem and X both are. Throws Breakdown where F is not
  // defined, or this depth cannot tell.
  [[nodiscard]] virtual Evaluation<T> evaluate(const Ball<T>& X, Symmetry symmetry,
                                               int depth) const = 0;

  // Takes `at` from X to X + step, with rounding errors that go with the size of the step and not
  // of X. Returns false, and does nothing, if the equation has no formula for that.
  [[nodiscard]] virtual bool update(Evaluation<T>& /*at*/, const Ball<T>& /*step*/,
                                    int /*depth*/) const {
    return false;
  }

 private:
  template <class>
  friend class LinearProblem;
  template <class>
  friend class RiccatiProblem;
  template <class>
  friend class FormulaProblem;
  Problem(Units units, Symmetry symmetry) : units_(std::move(units)), symmetry_(symmetry) {}

  inline static std::atomic<std::uint64_t> count_ = 0;
  std::uint64_t serial_ = count_++;
  Units units_;
  Symmetry symmetry_;
};

}  // namespace mateq
