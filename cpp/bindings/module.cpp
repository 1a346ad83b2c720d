#include <exception>
#include <stdexcept>
#include <string_view>

#include "bindings/arrays.hpp"
#include "linalg/routines.hpp"
#include "operators/many_terms_inverse.hpp"
#include "solvers/obstacle.hpp"

namespace mateq::bindings {
namespace {

// The extension links no BLAS or LAPACK: `mateq._routines` hands it the addresses of SciPy's.
void load_routines_from(const py::function& address_of, int bits) {
  load_routines(
      [&](std::string_view name) { return PyLong_AsVoidPtr(py::int_(address_of(name)).ptr()); },
      bits == 64 ? IntegerWidth::bits64 : IntegerWidth::bits32);
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature.
void translate_length_error(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const std::length_error& error) {
    py::set_error(py::module_::import("mateq._errors").attr("TooLargeError"), error.what());
  }
}

void bind_obstacle(py::module_& module) {
  py::class_<Obstacle>(module, "Obstacle")
      .def(py::init())
      .def_property_readonly("kind",
                             [](const Obstacle& self) {
                               constexpr std::array names{"", "resonance", "unreached", "crossing",
                                                          "on boundary"};
                               return names.at(static_cast<std::size_t>(self.kind));
                             })
      .def_readonly("value", &Obstacle::value)
      .def_readonly("partner", &Obstacle::partner)
      .def_readonly("doubt", &Obstacle::doubt)
      .def_readonly("excited", &Obstacle::excited)
      .def_readonly("rows", &Obstacle::rows);
}

template <class T>
void bind_scalar_type(py::module_ module) {
  bind_adi<T>(module);
  bind_operators<T>(module);
  bind_solvers<T>(module);
  bind_stacks<T>(module);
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
  module.def("load_routines", &load_routines_from);
  py::register_local_exception_translator(&translate_length_error);
  py::register_exception<mateq::Breakdown>(module, "Breakdown", PyExc_ArithmeticError);
  py::register_exception<mateq::NoConvergence>(module, "NoConvergence", module.attr("Breakdown"));
  wait_for_threads_at_exit();
  watch_main_thread();
  module.def("clear_error_after", &clear_error_after);
  module.def("watch_this_thread", &watch_this_thread);
  bind_input(module);
  bind_obstacle(module);
  bind_pair_radii(module);
  bind_scalar_type<double>(module.def_submodule("real"));
  bind_scalar_type<mateq::Complex>(module.def_submodule("complex"));
}
