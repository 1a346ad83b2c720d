// What a search has learnt of why an equation lacks the solution that was wanted.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "linalg/scalar.hpp"

namespace mateq {

// A search that meets one spares its slow methods. Eigenvalues are in the user's units.
struct Obstacle {
  enum class Kind : std::uint8_t {
    none,
    resonance,   // `value` of the left pencil and `partner` of the right make Omega singular.
    unreached,   // No input moves the mode `value`, which is not on the wanted side.
    crossing,    // `value` is a simple eigenvalue of a Riccati pencil, on the stability boundary.
    on_boundary  // A Riccati solution has the pole `value` there, or would but for rounding.
  };

  Kind kind = Kind::none;
  Complex value;
  Complex partner;
  double doubt = 0;  // About how far the rounding of the data can move them.
  // Whether the constant term has a part in these modes, if that is clear.
  std::optional<bool> excited;
  std::vector<Index> rows;  // The equations that make up an unreached mode.

  // From a scaled equation whose rates are 2^-time times the user's.
  void restore_units(int time) {
    for (Complex* z : {&value, &partner})
      *z = {std::ldexp(z->real(), time), std::ldexp(z->imag(), time)};
    doubt = std::ldexp(doubt, time);
  }
};

}  // namespace mateq
