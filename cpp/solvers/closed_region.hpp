// Whether computed poles may be those of a marginal solution.
#pragma once

#include <algorithm>
#include <vector>

#include "proof/problem.hpp"

namespace mateq {

// A half plane, or a side of the unit circle, with its boundary.
struct ClosedRegion {
  Time time;
  Spectrum side;
  double size;       // Of the closed loop.
  double precision;  // Of its Schur form.

  // Each pole must lie within, or be moving fast enough to get there. `earlier` has the poles
  // before Newton's last step.
  [[nodiscard]] bool will_hold(const std::vector<Complex>& poles,
                               const std::vector<Complex>& earlier) const {
    constexpr double tail = 12;  // Just over that of a pole of order 6.
    return std::ranges::all_of(poles, [&](Complex z) {
      return beyond(z) <= slack() ||
             (!earlier.empty() &&
              beyond(z) <= tail * std::abs(nearest_first(earlier, z).front() - z));
    });
  }

  // Each pole of an exact solution must lie within, or belong to a multiple pole on the boundary.
  [[nodiscard]] bool holds(const std::vector<Complex>& poles) const {
    return std::ranges::all_of(
        poles, [&](Complex z) { return beyond(z) <= slack() || parted_by_rounding(z, poles); });
  }

 private:
  [[nodiscard]] double slack() const { return 0x1p-30 * size; }

  [[nodiscard]] double beyond(Complex z) const {
    const double outward = time == Time::continuous ? z.real() : std::abs(z) - 1;
    return side == Spectrum::stable ? outward : -outward;
  }

  static std::vector<Complex> nearest_first(std::vector<Complex> poles, Complex z) {
    std::ranges::sort(poles, {}, [z](Complex pole) { return std::abs(pole - z); });
    return poles;
  }

  // Rounding scatters a k-fold pole by its k-th root, but hardly moves the mean.
  [[nodiscard]] bool parted_by_rounding(Complex z, const std::vector<Complex>& poles) const {
    Complex sum = 0;
    double k = 0;
    for (const Complex pole : nearest_first(poles, z)) {
      sum += pole;
      ++k;
      if (std::abs(pole - z) <= 8 * size * std::pow(precision, 1 / k) &&
          std::abs(beyond(sum / k)) <= slack()) {
        return true;
      }
    }
    return false;
  }
};

}  // namespace mateq
