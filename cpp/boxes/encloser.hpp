// Enclosing X and the gain entry by entry, over a box of data. Each method of cpp/proof that
// applies is given its approximations, and every entry takes the least of their radii.
#pragma once

#include "proof/uncertain_equation.hpp"
#include "solvers/approximation.hpp"

namespace mateq {

// In the user's units. They are infinite where no method has a proof.
struct Radii {
  Sizes X;
  Sizes gain;
};

// It keeps what does not depend on the scale. Not for several threads at once.
template <class T>
class Encloser {
 public:
  Encloser() = default;
  Encloser(const Encloser&) = delete;
  Encloser& operator=(const Encloser&) = delete;
  virtual ~Encloser() = default;

  // About this X and this gain, which may be empty, with the widths and the parameters multiplied
  // by `scale`. With `any`, the first method that has a proof is enough.
  [[nodiscard]] Radii radii(ConstView<T> X, ConstView<T> gain, double scale, bool any);

 protected:
  using Method = std::function<std::optional<Region<T>>(double scale, bool found)>;

  Scaling unknown_units_;
  Scaling gain_units_;
  Region<T> exact_;              // For no box at all.
  std::vector<Method> methods_;  // From cheap to dear. Each is told whether one before has a proof.
};

// `solved` must be a proven solution of the equation, and outlive the result. Without B and G it is
// that of the Lyapunov equation for A^H and E^H. `doubts` are those of A, E, B, Q, R, S and G.
template <class T>
std::unique_ptr<Encloser<T>> encloser(const RiccatiEquation<T>& equation, bool hermitian,
                                      const Approximation<T>& solved,
                                      const std::vector<Doubt<T>>& doubts);

// The same for a formula: see UncertainFormula.
template <class T>
std::unique_ptr<Encloser<T>> encloser(const Formula<T>& formula, const std::vector<int>& origins,
                                      bool has_gain, const Approximation<T>& solved,
                                      const std::vector<Doubt<T>>& doubts);

}  // namespace mateq
