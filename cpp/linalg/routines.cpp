#include "linalg/routines.hpp"

#include "linalg/fortran.hpp"

namespace mateq {

constinit fortran::Table fortran::loaded;

void fortran::refuse_size(const std::string& size) {
  throw std::length_error("This work needs a dimension or a workspace of " + size +
                          " numbers, and the 32-bit integers of this BLAS and LAPACK cannot count "
                          "so far. It needs a SciPy built with 64-bit integers (ILP64)");
}

void load_routines(const std::function<void*(std::string_view)>& find, IntegerWidth width) {
  fortran::loaded.width = width;
#define MATEQ_FIND(name, real, complex) \
  (*addresses)[static_cast<std::size_t>(fortran::Routine::name)] = {find(#real), find(#complex)};
  fortran::Table::Addresses* addresses = &fortran::loaded.address;
  MATEQ_ROUTINES(MATEQ_FIND)
  addresses = &fortran::loaded.single_address;
  MATEQ_SINGLE_ROUTINES(MATEQ_FIND)
#undef MATEQ_FIND
}

}  // namespace mateq
