// The most that the changes of the coefficients can make of one number, to first order.
#pragma once

#include <numbers>

#include "proof/jet.hpp"

namespace mateq {

// Bounds |z| for z = the sum of a delta + b conj(delta), over entries with |delta| <= w. For
// complex deltas, the real part of z turned by a phase p is at most the sum of w |p a + conj(p b)|.
// The set of all z is symmetric, so a polygon with 2 `phases` sides holds it, and exceeds it by 2%
// at most.
class Support {
 public:
  // a(k, l) and b(k, l) multiply entry (k, l) of delta and its conjugate. Their errors, and the
  // rounding here, which is below 8 u w (|a| + |b|), are the caller's to add.
  template <class A, class B>
  void take(const Widths& widths, const A& a, const B& b) {
    for (Index l = 0; l < widths.sizes.cols(); ++l) {
      for (Index k = 0; k < widths.sizes.rows(); ++k) {
        const double w = widths.sizes(k, l);
        if (w == 0) continue;
        if (widths.hermitian) {
          take(w / 2, a(k, l) + b(l, k), a(l, k) + b(k, l), widths.real);
        } else {
          take(w, a(k, l), b(k, l), widths.real);
        }
      }
    }
  }

  [[nodiscard]] double bound() const {
    const double polygon =
        max_norm(ConstView<double>(turned_.data(), phases, 1, phases)) / std::cos(half_step);
    return round_up * (real_ + (polygon < plain_ ? polygon : plain_)) + least_size;
  }

 private:
  static constexpr Index phases = 8;
  static constexpr double half_step = std::numbers::pi / (2 * phases);

  template <class T>
  void take(double w, T a, T b, bool real) {
    if (real) {
      real_ += w * modulus(a + b);
      return;
    }
    static const std::array<Complex, phases> turns = [] {
      std::array<Complex, phases> values;
      for (Index k = 0; k < phases; ++k)
        values[k] = std::polar(1.0, 4 * half_step * static_cast<double>(k));
      return values;
    }();
    plain_ += w * (modulus(a) + modulus(b));
    for (Index k = 0; k < phases; ++k)
      turned_[k] += w * modulus(times(turns[k], Complex(a)) + conjugate(Complex(b)));
  }

  double real_ = 0;
  double plain_ = 0;
  std::array<double, phases> turned_{};
};

// The coefficients that have widths in a jet, each once.
template <class T>
void list_widths(const Jet<T>& jet, std::vector<const Widths*>& list) {
  for (const Change<T>& term : jet.changes) {
    if (term.widths && std::ranges::count(list, term.widths.get()) == 0)
      list.push_back(term.widths.get());
  }
}

}  // namespace mateq
