// The smallest singular value of [T - z I; F] at many points z, in O(n^2 m) each, for an upper
// triangular T of order n and an F with m rows.
#pragma once

#include <span>

#include "linalg/matrix.hpp"

namespace mateq {

// Column k is {lower, upper} for points[k]. The two agree within `finest` where the value is near
// or below `level`, and to a few percent far above it. A lower bound fails with a probability of
// about 1e-14 n.
Matrix<double> smallest_singular_values(ConstView<Complex> T, ConstView<Complex> F,
                                        std::span<const Complex> points, double level,
                                        double finest, Index threads);

}  // namespace mateq
