// Work on the diagonal blocks of a real Schur form. Private to the QR iteration.
#pragma once

#include "schur/qr_sweep.hpp"

namespace mateq::qr {

// The eigenvalues of the 2 x 2 block at k.
ShiftPair eigenvalues_at(ConstView<double> H, Index k);

// Makes the 2 x 2 block at k triangular, or gives it equal diagonal entries, as LAPACK expects.
void standardize(Form form, Index k);

// Exchanges the block of order `upper` at k with the next, of order `lower`. Returns false, and
// does nothing, if that would not be backward stable.
bool swap_blocks(Form form, Index k, Index upper, Index lower);

}  // namespace mateq::qr
