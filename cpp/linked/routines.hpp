// The routine table of an executable, which links its BLAS and LAPACK instead of borrowing SciPy's.
#pragma once

namespace mateq {

// Call once, before anything else in the core.
void load_linked_routines();

// Sets the threads of the BLAS, and returns how many it had; 0 if this library cannot be told.
int exchange_blas_threads(int count);

}  // namespace mateq
