#include <string>

#include "bindings/arrays.hpp"
#include "linalg/routines.hpp"
#include "operators/many_terms_inverse.hpp"

namespace mateq::bindings {
namespace {

// SciPy exports its BLAS and LAPACK as capsules, so the extension links neither.
void load_routines_from_scipy() {
  const py::module_ blas = py::module_::import("scipy.linalg.cython_blas");
  const py::module_ lapack = py::module_::import("scipy.linalg.cython_lapack");
  const bool wide =
      py::hasattr(blas, "_blas_int_size") && blas.attr("_blas_int_size")().cast<int>() == 8;
  const py::dict blas_capsules = blas.attr("__pyx_capi__");
  const py::dict lapack_capsules = lapack.attr("__pyx_capi__");
  load_routines(
      [&](std::string_view name) {
        const py::str key(name.data(), name.size());
        return (blas_capsules.contains(key) ? blas_capsules : lapack_capsules)[key]
            .cast<py::capsule>()
            .get_pointer();
      },
      wide ? IntegerWidth::bits64 : IntegerWidth::bits32);
}

template <class T>
void bind_scalar_type(py::module_ module) {
  bind_adi<T>(module);
  bind_operators<T>(module);
  bind_solvers<T>(module);
  bind_stability<T>(module);
  bind_balls<T>(module);
  bind_dissipation<T>(module);
  bind_boxes<T>(module);
  bind_gramians<T>(module);
}

}  // namespace
}  // namespace mateq::bindings

PYBIND11_MODULE(_core, module) {
  using namespace mateq::bindings;
  load_routines_from_scipy();
  py::register_exception<mateq::Breakdown>(module, "Breakdown", PyExc_ArithmeticError);
  py::register_exception<mateq::NoConvergence>(module, "NoConvergence", module.attr("Breakdown"));
  watch_main_thread();
  module.def("watch_this_thread", &watch_this_thread);
  bind_input(module);
  bind_pair_radii(module);
  bind_scalar_type<double>(module.def_submodule("real"));
  bind_scalar_type<mateq::Complex>(module.def_submodule("complex"));
}
