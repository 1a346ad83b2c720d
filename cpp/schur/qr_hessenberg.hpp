// The reduction with which the QR iteration begins. Private to that iteration.
#pragma once

#include "linalg/matrix.hpp"

namespace mateq::qr {

// Makes A Hessenberg, where only the block `rows` is not so already, and returns the basis. The
// squares of its entries must not overflow.
Matrix<double> reduce_to_hessenberg(View<double> A, Range rows);

}  // namespace mateq::qr
