// The real Schur form, by the multishift QR iteration with aggressive early deflation (Braman,
// Byers and Mathias). Private to schur.cpp.
//
// It is most of the time of most solves, and LAPACK's spends half of that in scalar code near the
// diagonal. This one has vector code there, which also pays for a wider deflation window.
#pragma once

#include "schur/schur.hpp"

namespace mateq::qr {

Schur<double> real_schur(Matrix<double> A, Digits digits);

}  // namespace mateq::qr
