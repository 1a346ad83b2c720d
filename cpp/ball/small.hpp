// Products of balls so small that cutting slices would cost more than the product itself. Private
// to the ball kernels.
#pragma once

#include <optional>

#include "ball/ball.hpp"

namespace mateq {

// op(A) op(B) by compensated dot products, in two words; at depth 0 by plain ones, in one. Gives
// nothing for a product that is too large or too deep, or that comes near underflow.
template <class T>
std::optional<Ball<T>> small_product(const Ball<T>& A, Op op_a, const Ball<T>& B, Op op_b,
                                     int depth);

}  // namespace mateq
