#include "ball/ball.hpp"
#include "bindings/ball_parts.hpp"
#include "proof/pair_radius.hpp"
#include "radii/singular_values.hpp"
#include "radii/structured_gain.hpp"

namespace mateq::bindings {
namespace {

// The fields of a Curve, in their order.
template <class T>
using CurveFields = std::tuple<double, double, std::vector<Array<T>>, bool, int>;

template <class T>
Curve<T> to_curve(const CurveFields<T>& fields) {
  const auto& [position, level, terms, greatest, depth] = fields;
  Curve<T> curve{position, level, {}, greatest, depth};
  for (const Array<T>& term : terms) curve.P.emplace_back(view(term));
  return curve;
}

template <class T>
Ball<T> to_plain_ball(const Parts<T>& given) {
  FloatingBall<T> X = from_parts<T>(given);
  const Scaling scaling{Exponents(X.unit.rows()), Exponents(X.unit.cols()), X.exponent};
  return scaled(std::move(X.unit), scaling);
}

template <class T>
void bind_pair_check(py::module_& module, const char* name) {
  using Check = PairCheck<T>;
  using M = const Array<T>&;
  py::class_<Check>(module, name)
      .def(py::init([](M W, Sweep sweep) {
        return without_gil([sweep, w = view(W)] { return Check(w, sweep); });
      }))
      .def(py::init([](const Parts<T>& W, const Parts<T>& D, const Parts<T>& E, M Z, Sweep sweep) {
        return without_gil([sweep, w = to_plain_ball<T>(W), d = to_plain_ball<T>(D),
                            e = to_plain_ball<T>(E),
                            z = view(Z)] { return Check(w, d, e, z, sweep); });
      }))
      .def("reduced",
           [](const Check& check) {
             return py::make_tuple(to_array(check.A()), to_array(check.B()), to_array(check.D()));
           })
      .def("margin",
           [](const Check& check, const CurveFields<T>& fields) {
             const Curve<T> curve = to_curve<T>(fields);
             return to_array(without_gil([&] { return centre<T>(check.margin(curve)); }));
           })
      .def("lower_bound", [](const Check& check, const std::vector<CurveFields<T>>& listed) {
        std::vector<Curve<T>> curves;
        curves.reserve(listed.size());
        for (const CurveFields<T>& fields : listed) curves.push_back(to_curve<T>(fields));
        return without_gil([&] { return check.lower_bound(curves); });
      });
}

}  // namespace

void bind_pair_radii(py::module_& module) {
  using M = const Array<Complex>&;
  module.def("smallest_singular_values",
             [](M T, M F, M points, double level, double finest, Index threads) {
               const std::span listed(points.data(), static_cast<std::size_t>(points.size()));
               return to_array(without_gil([&, t = view(T), f = view(F)] {
                 return smallest_singular_values(t, f, listed, level, finest, threads);
               }));
             });
  module.def(
      "structured_gains", [](M W, M D, M E, M cells, double norm, double level, Index threads) {
        return to_array(without_gil([=, w = view(W), d = view(D), e = view(E), c = view(cells)] {
          return structured_gains(w, d, e, c, norm, level, threads);
        }));
      });
  module.def("surjectivity_bound", [](M W, M D, M E, M X, M Y, double gain) {
    return without_gil([gain, w = view(W), d = view(D), e = view(E), x = view(X), y = view(Y)] {
      return surjectivity_bound(w, d, e, x, y, gain);
    });
  });
  module.def("accurate_product", [](M A, M B) {
    return to_array(without_gil([a = view(A), b = view(B)] {
      using Exact = Ball<Complex>;
      return centre<Complex>(product(Exact(Matrix<Complex>(a)), Exact(Matrix<Complex>(b)), 4));
    }));
  });
  py::enum_<Sweep>(module, "Sweep")
      .value("PLANE", Sweep::plane)
      .value("RIGHT", Sweep::right)
      .value("OUTSIDE", Sweep::outside);
  bind_pair_check<double>(module, "RealPairCheck");
  bind_pair_check<Complex>(module, "ComplexPairCheck");
}

}  // namespace mateq::bindings
