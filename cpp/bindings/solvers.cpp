#include <map>
#include <string>

#include "bindings/held.hpp"
#include "linalg/balance.hpp"
#include "riccati/search.hpp"
#include "solvers/formula_solver.hpp"
#include "solvers/linear.hpp"
#include "solvers/pencil_methods.hpp"

namespace mateq::bindings {
namespace {

using namespace pybind11::literals;

// The methods that all equations have.
template <template <class> class Equation, class T>
auto bind_equation(py::module_& module, const char* name) {
  using Self = Held<Equation, T>;
  return py::class_<Self>(module, name)
      .def("linearize",
           [](const Self& self, const Array<T>& X) {
             return without_gil([&, at = view(X)] { return linearize(self.equation, at); });
           })
      .def("residual", [](const Self& self, const Array<T>& X) {
        return to_array(without_gil([&, at = view(X)] { return residual(self.equation, at); }));
      });
}

// The same equation with the constant term root root^H.
template <class Self, class T>
Self with_root(Self self, const Array<T>& root) {
  self.equation.root = view(root);
  if (self.equation.root.rows() != self.equation.A.rows())
    throw std::invalid_argument("shapes differ");
  self.arrays.emplace_back(root);
  return self;
}

template <class T>
void bind_linear(py::module_& module) {
  using Self = Held<LinearEquation, T>;
  using M = const MaybeArray<T>&;
  bind_equation<LinearEquation, T>(module, "LinearEquation")
      .def(py::init([](bool discrete, M A, M E, M B, M F, M C, bool hermitian) {
        return Self{
            {time_of(discrete), view(A), view(E), view(B), view(F), view(C), symmetry(hermitian)},
            {A, E, B, F, C}};
      }))
      .def("with_root", &with_root<Self, T>)
      .def(
          "solve",
          [](const Self& self, bool keep_unrefined, Obstacle* obstacle) {
            return without_gil([&] { return solve(self.equation, keep_unrefined, obstacle); });
          },
          "keep_unrefined"_a, "obstacle"_a = py::none());
}

template <class T>
void bind_riccati(py::module_& module) {
  using Self = Held<RiccatiEquation, T>;
  using M = const MaybeArray<T>&;
  const std::map<std::string, RiccatiMethod> methods{{"auto", RiccatiMethod::automatic},
                                                     {"doubling", RiccatiMethod::doubling},
                                                     {"schur", RiccatiMethod::schur},
                                                     {"qz", RiccatiMethod::qz},
                                                     {"continuation", RiccatiMethod::continuation},
                                                     {"newton", RiccatiMethod::newton}};
  bind_equation<RiccatiEquation, T>(module, "RiccatiEquation")
      .def(py::init([](bool discrete, M A, M E, M B, M Q, M R, M S, M G) {
        return Self{
            {time_of(discrete), view(A), view(E), view(B), view(Q), view(R), view(S), view(G)},
            {A, E, B, Q, R, S, G}};
      }))
      .def("with_root", &with_root<Self, T>)
      .def("feedback",
           [](const Self& self, const Array<T>& X) {
             return without_gil(
                 [&, at = view(X)] { return linearize(self.equation, at, Symmetry::general); });
           })
      .def(
          "solve",
          [methods](const Self& self, const std::string& method, bool stabilizing, M start,
                    bool marginal, bool keep_unrefined, Obstacle* obstacle) {
            const RiccatiOptions<T> options{
                methods.at(method), stabilizing ? Spectrum::stable : Spectrum::antistable,
                view(start),        marginal,
                keep_unrefined,     obstacle};
            return without_gil([&] { return solve(self.equation, options); });
          },
          "method"_a, "stabilizing"_a, "start"_a, "marginal"_a, "keep_unrefined"_a,
          "obstacle"_a = py::none());
}

template <class T>
void bind_formula(py::module_& module) {
  using Self = Held<Formula, T>;
  using Sum = std::vector<std::pair<double, std::vector<int>>>;
  using Pair = std::pair<Index, Index>;
  const auto monomials_of = [](const Sum& sum) {
    std::vector<Monomial> result;
    for (const auto& [sign, factors] : sum) result.push_back({sign, factors});
    return result;
  };
  // Those of the coefficients, and then of X, the denominator and the residual; or none.
  using Scalings = std::vector<std::tuple<std::vector<int>, std::vector<int>, int>>;
  const auto units_of = [](const Scalings& given) -> std::optional<FormulaUnits> {
    std::vector<Scaling> all;
    for (const auto& [rows, cols, shift] : given) {
      all.push_back({{rows.begin(), rows.end()}, {cols.begin(), cols.end()}, shift});
    }
    if (all.size() < 3) return std::nullopt;
    const auto last = all.end() - 3;
    return FormulaUnits{{all.begin(), last}, last[0], last[1], last[2]};
  };
  bind_equation<Formula, T>(module, "Formula")
      .def(
          py::init([=](const std::vector<MaybeArray<T>>& arrays, const std::vector<bool>& hermitian,
                       const Sum& monomials, const Sum& denominator, Pair unknown, Pair residual,
                       int side, const Scalings& scalings, std::pair<double, double> circles) {
            Self self{
                {{},
                 hermitian,
                 monomials_of(monomials),
                 monomials_of(denominator),
                 {unknown.first, unknown.second},
                 {residual.first, residual.second},
                 side == 0 ? Spectrum::mixed : (side > 0 ? Spectrum::stable : Spectrum::antistable),
                 units_of(scalings),
                 {circles.first, circles.second}},
                arrays};
            for (const MaybeArray<T>& array : arrays)
              self.equation.coefficients.push_back(view(array));
            return self;
          }))
      .def("solve",
           [](const Self& self, const Array<T>& start, bool hermitian) {
             return without_gil(
                 [&, at = view(start)] { return solve(self.equation, at, symmetry(hermitian)); });
           })
      .def("solve_critical",
           [](const Self& self, const Array<T>& start, bool hermitian, double width) {
             return without_gil([&, at = view(start)] {
               return solve_critical<T>(self.equation, at, symmetry(hermitian), width);
             });
           });
}

template <class T>
void bind_pencil_methods(py::module_& module) {
  py::class_<Schur<T>>(module, "OrderedSchur")
      .def(py::init([](const Array<T>& M, const MaybeArray<T>& L) {
        return without_gil([A = view(M), E = view(L)] {
          return E.empty() ? schur(Matrix<T>(A)) : schur(Matrix<T>(A), Matrix<T>(E));
        });
      }))
      .def_readonly("eigenvalues", &Schur<T>::eigenvalues)
      .def("factors",
           [](const Schur<T>& form) { return py::make_tuple(to_array(form.S), to_array(form.Z)); })
      .def("graph", [](const Schur<T>& form, const std::vector<bool>& chosen) {
        if (chosen.size() != form.eigenvalues.size())
          throw std::invalid_argument("one flag an eigenvalue");
        return to_array(without_gil([&] { return subspace_graph(form, chosen); }));
      });
  module.def("wide_leftmost", [](const Array<T>& M, Index n) {
    Leftmost<T> found = without_gil([n, at = view(M)] { return wide_leftmost(at, n); });
    return py::make_tuple(found.eigenvalues, to_array(std::move(found.X)));
  });
  module.def("unsymmetric_doubling", [](const Array<T>& M, Index n) {
    return to_array(without_gil([n, at = view(M)] { return unsymmetric_doubling(at, n); }));
  });
  module.def("cyclic_reduction",
             [](const Array<T>& A, const Array<T>& Q, double sign, const MaybeArray<T>& B) {
               return to_array(without_gil([sign, a = view(A), q = view(Q), b = view(B)] {
                 return cyclic_reduction(a, q, sign, b);
               }));
             });
}

template <class T>
void bind_approximation(py::module_& module) {
  using Self = Approximation<T>;
  using Riccati = RiccatiApproximation<T>;
  py::class_<Self, std::shared_ptr<Self>>(module, "Approximation")
      .def("X", [](const Self& self) { return to_array(without_gil([&] { return self.X(); })); })
      .def("unrefined", [](const Self& self) { return to_array(self.unrefined); })
      .def("relative_error",
           [](const Self& self, const Array<T>& Y) {
             return without_gil([&, at = view(Y)] { return self.enclosure().relative_error(at); });
           })
      .def("proven", [](const Self& self) { return self.enclosure().proven(); })
      .def("one_sided", [](const Self& self) { return self.enclosure().one_sided(); })
      .def("linearization", &Self::linearization, Release())
      .def("rough_linearization", &Self::rough_linearization, Release())
      .def("solve_error", &Self::solve_error, Release())
      .def("eigenvalues", &Self::eigenvalues, Release());
  py::class_<Riccati, Self, std::shared_ptr<Riccati>>(module, "RiccatiApproximation")
      .def("gain", [](const Riccati& self) { return to_array(self.gain); })
      .def("closed_loop", [](const Riccati& self) { return to_array(self.closed_loop); });
}

}  // namespace

template <class T>
void bind_solvers(py::module_& module) {
  bind_approximation<T>(module);
  bind_linear<T>(module);
  bind_riccati<T>(module);
  bind_formula<T>(module);
  bind_pencil_methods<T>(module);
  module.def("exceeds", [](const Array<T>& M, const Array<T>& D) {
    if (M.shape(0) != M.shape(1) || D.shape(0) != M.shape(0) || D.shape(1) != M.shape(0))
      throw std::invalid_argument("two square matrices of one order");
    return without_gil([m = view(M), d = view(D)] { return exceeds(m, d); });
  });
  module.def("singular_to_precision", [](const Array<T>& M) {
    return without_gil([at = view(M)] { return singular_to_precision(at); });
  });
}

template void bind_solvers<double>(py::module_&);
template void bind_solvers<Complex>(py::module_&);

}  // namespace mateq::bindings
