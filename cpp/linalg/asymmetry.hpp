// Whether a matrix is meant to be Hermitian.
#pragma once

#include <optional>

#include "linalg/matrix.hpp"

namespace mateq {

// The entry of the upper triangle where a finite, square M most misses being Hermitian, if any does
// by more than rounding. Each entry is judged beside its own row and column, so that units do not
// matter. `lenient` also allows for a long computation, and for noise beside the largest entry.
template <class T>
std::optional<std::pair<Index, Index>> asymmetry(ConstView<T> M, double roundoff, bool lenient);

}  // namespace mateq
