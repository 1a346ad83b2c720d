#include "linalg/routines.hpp"

#include "linalg/fortran.hpp"

namespace mateq {

constinit fortran::Table fortran::loaded;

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
