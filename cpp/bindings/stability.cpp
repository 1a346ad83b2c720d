#include "bindings/arrays.hpp"
#include "radii/transfer.hpp"

namespace mateq::bindings {

template <class T>
void bind_stability(py::module_& module) {
  using Self = Loop<T>;
  using M = const Array<T>&;
  py::class_<Self>(module, "Loop")
      .def(py::init([](bool discrete, M A, M D, M E) {
        return Self(discrete, Matrix<T>(view(A)), Matrix<T>(view(D)), Matrix<T>(view(E)));
      }))
      .def_property_readonly("discrete", &Self::discrete)
      .def_property_readonly("size", &Self::size)
      .def_property_readonly("rate", &Self::rate)
      .def("matrices",
           [](const Self& self) {
             return py::make_tuple(to_array(self.A().nearest()), to_array(self.D().nearest()),
                                   to_array(self.E().nearest()));
           })
      .def("in_units", [](const Self& self, const std::vector<int>& states, int a, int d,
                          int e) { return self.in_units({states.begin(), states.end()}, a, d, e); })
      .def("in_basis",
           [](const Self& self, M Z, int depth) {
             return without_gil(
                 [&, z = view(Z)] { return self.in_basis(Ball<T>(Matrix<T>(z)), depth); });
           })
      .def("check",
           [](const Self& self, M high, M low, double r, int depth) {
             auto verdict = without_gil([&, first = view(high), second = view(low)] {
               return self.check(Matrix<T>(first), Matrix<T>(second), r, depth);
             });
             return py::make_tuple(verdict.holds, to_array(std::move(verdict.slack)));
           })
      .def("transfer", [](const Self& self, Complex z, const Array<Complex>& V) {
        return to_array(
            without_gil([&, v = view(V)] { return transfer(self, z, Matrix<Complex>(v)); }));
      });
}

template void bind_stability<double>(py::module_&);
template void bind_stability<Complex>(py::module_&);

}  // namespace mateq::bindings
