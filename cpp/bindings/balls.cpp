#include "bindings/ball_parts.hpp"
#include "proof/eigenvalue_bound.hpp"
#include "solvers/approximation.hpp"

namespace mateq::bindings {
namespace {

template <class T>
Parts<T> to_parts(FloatingBall<T> X) {
  std::vector<Array<T>> words;
  for (Matrix<T>& word : X.unit.words) words.push_back(to_array(std::move(word)));
  MaybeArray<double> radius;
  if (max_norm(X.unit.radius) > 0) radius = to_array(std::move(X.unit.radius));
  return {std::move(words), std::move(radius), X.exponent};
}

// `fits` tells from the two leading words whether the operation is defined.
template <class T>
auto binary(FloatingBall<T> (*operation)(FloatingBall<T>, FloatingBall<T>, int),
            bool (*fits)(ConstView<T>, ConstView<T>)) {
  return [=](const Parts<T>& first, const Parts<T>& second, int depth) {
    FloatingBall<T> A = from_parts<T>(first);
    FloatingBall<T> B = from_parts<T>(second);
    if (!fits(A.unit.nearest(), B.unit.nearest())) throw std::invalid_argument("shapes differ");
    return to_parts(without_gil([&] { return operation(std::move(A), std::move(B), depth); }));
  };
}

}  // namespace

template <class T>
void bind_balls(py::module_& module) {
  using M = ConstView<T>;
  module.def("ball_sum", binary<T>(&sum<T>, [](M A, M B) {
               return A.rows() == B.rows() && A.cols() == B.cols();
             }));
  module.def("ball_product", binary<T>(&product<T>, [](M A, M B) { return A.cols() == B.rows(); }));
  module.def("ball_quotient", binary<T>(&quotient<T>, [](M A, M B) {
               return A.rows() == A.cols() && A.rows() == B.rows();
             }));
  module.def("ball_scaled", [](const Parts<T>& given, const std::optional<Exponents>& rows,
                               const std::optional<Exponents>& cols) {
    FloatingBall<T> X = from_parts<T>(given);
    const Scaling scaling{rows.value_or(Exponents(X.unit.rows())),
                          cols.value_or(Exponents(X.unit.cols())), X.exponent};
    if (std::ssize(scaling.rows) != X.unit.rows() || std::ssize(scaling.cols) != X.unit.cols()) {
      throw std::invalid_argument("shapes differ");
    }
    return to_parts(floating(std::move(X.unit), scaling));
  });
  module.def("eigenvalue_ceiling", [](const Parts<T>& given, double guess) {
    FloatingBall<T> X = from_parts<T>(given);
    return without_gil([&] { return eigenvalue_ceiling(std::move(X.unit), guess); });
  });
  module.def("ball_is_definite", [](const Parts<T>& given) {
    const FloatingBall<T> X = from_parts<T>(given);
    return without_gil([&] { return positive_definite(X.unit); });
  });
  module.def("solution_ball", [](const Approximation<T>& solved) -> std::optional<Parts<T>> {
    if (solved.enclosure().basis() == Basis::none) return std::nullopt;
    return to_parts(floating(solved.enclosure().ball(), solved.units().unknown));
  });
  module.def("units_of", [](const Approximation<T>& solved) {
    const Units& units = solved.units();
    return std::tuple(units.unknown.rows, units.unknown.cols, units.residual.rows,
                      units.residual.cols);
  });
}

template void bind_balls<double>(py::module_&);
template void bind_balls<Complex>(py::module_&);

}  // namespace mateq::bindings
