#include "solvers/gramians.hpp"

#include "ball/floating.hpp"
#include "bindings/held.hpp"
#include "solvers/approximation.hpp"

namespace mateq::bindings {
namespace {

template <class T>
ConstView<T> with_rows(const Array<T>& M, Index rows) {
  if (view(M).rows() != rows) throw std::invalid_argument("shapes differ");
  return view(M);
}

Index order(const Units& units) { return std::ssize(units.unknown.rows); }

}  // namespace

template <class T>
void bind_gramians(py::module_& module) {
  using Equation = Held<LinearEquation, T>;
  using Solver = GramianSolver<T>;
  module.def("gramian_factor", [](const Approximation<T>& solved, const Array<T>& W) {
    const ConstView<T> w = with_rows(W, order(solved.units()));
    return to_array(without_gil([&] { return gramian_factor(solved, w); }));
  });
  module.def("hankel_factors", [](const Equation& held, const Array<T>& C) {
    const ConstView<T> c = view(C);
    if (c.cols() != held.equation.A.rows()) throw std::invalid_argument("shapes differ");
    HankelFactors<T> found = without_gil([&] { return hankel_factors(held.equation, c); });
    return py::make_tuple(to_array(std::move(found.Lo)), to_array(std::move(found.Lc)),
                          found.exponent);
  });
  py::class_<Solver>(module, "GramianSolver")
      .def(py::init([](const Equation& held) {
        return without_gil([&] { return std::make_unique<Solver>(held.equation); });
      }))
      .def("units", [](const Solver& self) { return self.units().unknown.rows; })
      .def("factor",
           [](const Solver& self, const Array<T>& W) {
             const ConstView<T> w = with_rows(W, order(self.units()));
             return to_array(without_gil([&] { return self.factor(w); }));
           })
      .def("error", [](const Solver& self, const Array<T>& Z) {
        const ConstView<T> z = with_rows(Z, order(self.units()));
        FloatingBall<T> Y =
            without_gil([&] { return floating(self.error(z), self.units().unknown); });
        return py::make_tuple(to_array(std::move(Y.unit.words.front())),
                              to_array(std::move(Y.unit.radius)), Y.exponent);
      });
}

template void bind_gramians<double>(py::module_&);
template void bind_gramians<Complex>(py::module_&);

}  // namespace mateq::bindings
