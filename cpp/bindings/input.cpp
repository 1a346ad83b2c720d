// The checks of the usual input, which in NumPy would take longer than solving a small equation.
#include <cstring>

#include "bindings/arrays.hpp"
#include "linalg/asymmetry.hpp"
#include "linalg/entrywise.hpp"

namespace mateq::bindings {
namespace {

template <class T>
py::object frozen_copy(const py::array& source) {
  Array<T> copy({source.shape(0), source.shape(1)});
  const View<T> M(copy.mutable_data(), copy.shape(0), copy.shape(1), copy.shape(0));
  const auto* bytes = static_cast<const char*>(source.data());
  const Index down = source.strides(0);
  const Index across = source.strides(1);
  for (Index j = 0; j < M.cols(); ++j) {
    for (Index i = 0; i < M.rows(); ++i)
      std::memcpy(&M(i, j), bytes + i * down + j * across, sizeof(T));
  }
  if (max_norm(M) == infinity) return py::none();
  py::detail::array_proxy(copy.ptr())->flags &= ~py::detail::npy_api::NPY_ARRAY_WRITEABLE_;
  return py::object(std::move(copy));
}

}  // namespace

void bind_input(py::module_& module) {
  module.def("plain_copy", [](const py::array& source) -> py::object {
    constexpr Index most_entries = Index{1} << 16;
    if (source.ndim() != 2 || source.size() > most_entries) return py::none();
    if (py::isinstance<py::array_t<double>>(source)) return frozen_copy<double>(source);
    if (py::isinstance<py::array_t<Complex>>(source)) return frozen_copy<Complex>(source);
    return py::none();
  });
  module.def("is_hermitian", [](const py::array& M) {
    return M.dtype().kind() == 'c' ? is_hermitian(view(as_array<Complex>(M)))
                                   : is_hermitian(view(as_array<double>(M)));
  });
  module.def("asymmetry", [](const py::array& M, double roundoff, bool lenient) {
    if (M.shape(0) != M.shape(1)) throw std::invalid_argument("expected a square matrix");
    return M.dtype().kind() == 'c' ? asymmetry(view(as_array<Complex>(M)), roundoff, lenient)
                                   : asymmetry(view(as_array<double>(M)), roundoff, lenient);
  });
}

}  // namespace mateq::bindings
