#include "linked/routines.hpp"

#include <map>

#include "linalg/routines.hpp"

#ifdef MATEQ_SCIPY_OPENBLAS
#define MATEQ_SYMBOL(routine) scipy_##routine##_
#else
#define MATEQ_SYMBOL(routine) routine##_
#endif

// Only their addresses are taken here, so the argument lists do not matter.
#define MATEQ_DECLARE(name, real, complex) void MATEQ_SYMBOL(real)(), MATEQ_SYMBOL(complex)();
extern "C" {
MATEQ_ROUTINES(MATEQ_DECLARE)  // NOLINT(readability-redundant-declaration): a row may repeat one.
MATEQ_SINGLE_ROUTINES(MATEQ_DECLARE)
#ifdef MATEQ_SCIPY_OPENBLAS
int scipy_openblas_get_num_threads();
void scipy_openblas_set_num_threads(int);
#endif
}

namespace mateq {

void load_linked_routines() {
#define MATEQ_ENTRIES(name, real, complex) \
  {#real, MATEQ_SYMBOL(real)}, {#complex, MATEQ_SYMBOL(complex)},
  const std::map<std::string_view, void (*)()> routines{MATEQ_ROUTINES(MATEQ_ENTRIES)
                                                            MATEQ_SINGLE_ROUTINES(MATEQ_ENTRIES)};
  load_routines([&](std::string_view name) { return reinterpret_cast<void*>(routines.at(name)); },
                IntegerWidth::bits32);
}

int exchange_blas_threads([[maybe_unused]] int count) {
#ifdef MATEQ_SCIPY_OPENBLAS
  const int before = scipy_openblas_get_num_threads();
  scipy_openblas_set_num_threads(count);
  return before;
#else
  return 0;
#endif
}

}  // namespace mateq
