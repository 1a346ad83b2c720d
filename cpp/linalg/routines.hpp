// The table of BLAS and LAPACK entry points. Whoever hosts the core fills it once, before any
// other call: the extension from SciPy, an executable from the library that it links.
#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

// Each row is: our name, the real routine, the complex routine. One that is needed for only one
// of the two stands twice.
#define MATEQ_ROUTINES(ROW)  \
  ROW(gemm, dgemm, zgemm)    \
  ROW(her2k, dsyr2k, zher2k) \
  ROW(trsm, dtrsm, ztrsm)    \
  ROW(getrf, dgetrf, zgetrf) \
  ROW(potrf, dpotrf, zpotrf) \
  ROW(geqrf, dgeqrf, zgeqrf) \
  ROW(unmqr, dormqr, zunmqr) \
  ROW(gebal, dgebal, zgebal) \
  ROW(gebak, dgebak, zgebak) \
  ROW(gehrd, dgehrd, zgehrd) \
  ROW(orghr, dorghr, zunghr) \
  ROW(lanv2, dlanv2, dlanv2) \
  ROW(heevd, dsyevd, zheevd) \
  ROW(gges, dgges, zgges)    \
  ROW(trsen, dtrsen, ztrsen) \
  ROW(tgsen, dtgsen, ztgsen) \
  ROW(trevc, dtrevc, ztrevc) \
  ROW(tgevc, dtgevc, ztgevc) \
  ROW(gesvd, dgesvd, zgesvd) \
  ROW(sterf, dsterf, dsterf)

// Those that are also needed in single precision.
#define MATEQ_SINGLE_ROUTINES(ROW) \
  ROW(gemm, sgemm, cgemm)          \
  ROW(her2k, ssyr2k, cher2k)       \
  ROW(trsm, strsm, ctrsm)          \
  ROW(getrf, sgetrf, cgetrf)

namespace mateq {

enum class IntegerWidth : std::uint8_t { bits32, bits64 };

// `find` maps a name such as "dgemm" to the address of a routine with Fortran's conventions.
void load_routines(const std::function<void*(std::string_view)>& find, IntegerWidth width);

}  // namespace mateq
