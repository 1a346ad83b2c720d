#include "bindings/arrays.hpp"
#include "estimators/largest_column.hpp"
#include "estimators/largest_move.hpp"
#include "estimators/one_norm.hpp"
#include "estimators/two_norm.hpp"
#include "kernels/triangular.hpp"
#include "linalg/blas.hpp"
#include "operators/packing.hpp"
#include "operators/sensitivity.hpp"

namespace mateq::bindings {
namespace {

using namespace pybind11::literals;

template <class T>
using TermTuple = std::tuple<MaybeArray<T>, MaybeArray<T>, bool, double>;

template <class T>
Array<T> apply(const Operator<T>& L, const Array<T>& argument) {
  const ConstView<T> X = view(argument);
  if (X.rows() != L.domain.rows || X.cols() != L.domain.cols) {
    throw std::invalid_argument("the argument does not fit the operator");
  }
  return to_array(without_gil([&] { return L.apply(Matrix<T>(X)); }));
}

template <class T>
std::vector<Term<T>> terms_of(const std::vector<TermTuple<T>>& tuples) {
  std::vector<Term<T>> terms;
  terms.reserve(tuples.size());
  for (const auto& [left, right, conjugated, weight] : tuples) {
    terms.push_back({Matrix<T>(view(left)), Matrix<T>(view(right)),
                     conjugated ? Op::adjoint : Op::none, weight});
  }
  return terms;
}

template <class T>
py::list find_largest_moves(const Operator<T>& inverse, const std::vector<Group<T>>& groups,
                            const Array<T>& X, Index breadth) {
  py::list results;
  for (LargestMove<T>& move :
       without_gil([&, at = view(X)] { return largest_moves(inverse, groups, at, breadth); })) {
    py::list gradients;
    for (Matrix<T>& G : move.gradients) gradients.append(to_array(std::move(G)));
    results.append(py::make_tuple(move.value, std::pair(move.row, move.col), gradients));
  }
  return results;
}

template <class T>
Operator<T> make_sensitivity(const Linearization<T>& linearization,
                             const std::vector<TermTuple<T>>& tuples, std::pair<Index, Index> shape,
                             bool hermitian_argument, bool hermitian_result, bool isometric) {
  std::vector<Term<T>> terms = terms_of(tuples);
  return without_gil([&] {
    return sensitivity(
        linearization, std::move(terms), {shape.first, shape.second, symmetry(hermitian_argument)},
        symmetry(hermitian_result), isometric ? Coordinates::isometric : Coordinates::given);
  });
}

template <class T>
using PartTuple = std::tuple<std::vector<TermTuple<T>>, std::pair<Index, Index>, bool>;

template <class T>
std::vector<std::pair<double, double>> find_largest_columns(
    const Linearization<T>& linearization, const std::vector<PartTuple<T>>& tuples) {
  std::vector<Part<T>> parts;
  parts.reserve(tuples.size());
  for (const auto& [terms, shape, hermitian] : tuples) {
    parts.push_back({terms_of(terms), {shape.first, shape.second, symmetry(hermitian)}});
  }
  std::vector<std::pair<double, double>> results;
  for (const LargestColumn& column :
       without_gil([&] { return largest_columns(linearization, std::move(parts)); })) {
    results.emplace_back(column.sum, column.exposure);
  }
  return results;
}

// The estimators run without the GIL, and may copy or drop the action there.
template <class T>
typename Operator<T>::Action action_of(py::function function, Space range) {
  const std::shared_ptr<py::function> held(new py::function(std::move(function)),
                                           [](const py::function* pointer) {
                                             const GilHeld gil;
                                             delete pointer;
                                           });
  return [held, range](Matrix<T> X) {
    Matrix<T> Y = call_back(*held, std::move(X));
    if (Y.rows() != range.rows || Y.cols() != range.cols) {
      throw std::invalid_argument("the image does not fit the operator");
    }
    return Y;
  };
}

template <class T>
std::pair<Array<T>, int> triangular_solution(bool discrete, const Array<T>& A, const Array<T>& B,
                                             const Array<T>& C, bool hermitian) {
  const TriangularPencil<T> left{view(A), {}};
  const TriangularPencil<T> right{view(hermitian ? A : B), {}};
  Matrix<T> X(view(C));
  const auto fits = [](ConstView<T> M, Index n) { return M.rows() == n && M.cols() == n; };
  if (!fits(left.A, X.rows()) || !fits(right.A, X.cols())) {
    throw std::invalid_argument("shapes differ");
  }
  const int exponent = without_gil([&] {
    return solve_triangular(discrete ? Time::discrete : Time::continuous, left, right, X.view(),
                            symmetry(hermitian));
  });
  return {to_array(std::move(X)), exponent};
}

}  // namespace

template <class T>
void bind_operators(py::module_& module) {
  py::class_<Operator<T>>(module, "Operator")
      .def("__call__", &apply<T>)
      .def("__matmul__", &compose<T>)
      .def("adjoint", [](const Operator<T>& L) { return adjoint(L); })
      .def("estimate_one_norm", &estimate_one_norm<T>, Release())
      .def(
          "estimate_two_norm",
          [](const Operator<T>& L, const MaybeArray<T>& lead) {
            return without_gil([&, given = view(lead)] { return estimate_two_norm(L, given); });
          },
          "lead"_a = py::none())
      .def("estimate_with_lead",
           [](const Operator<T>& L) {
             auto [estimate, lead] = without_gil([&] { return estimate_with_lead(L); });
             return std::pair(estimate, to_array(std::move(lead)));
           })
      .def("probable_two_norm", &probable_two_norm<T>, Release())
      .def("dense", [](const Operator<T>& L) {
        return to_array(without_gil([&] { return dense_matrix(L); }));
      });

  py::class_<Linearization<T>>(module, "Linearization")
      .def_property_readonly("exponent", &Linearization<T>::exponent)
      .def_readonly("excess", &Linearization<T>::excess)
      .def("lyapunov", [](const Linearization<T>& self,
                          bool left) { return self.lyapunov(left ? Side::left : Side::right); })
      .def_property_readonly("has_columns", &has_columns<T>)
      .def("largest_columns", &find_largest_columns<T>)
      .def("largest_row",
           [](const Linearization<T>& self, const Array<double>& weights) {
             const LargestColumn row =
                 without_gil([&, at = view(weights)] { return largest_row(self, at); });
             return std::pair(row.sum, row.exposure);
           })
      .def("sensitivity", &make_sensitivity<T>, "terms"_a, "shape"_a, py::kw_only(),
           "hermitian_argument"_a, "hermitian_result"_a, "isometric"_a);

  module.def("combine", &combine<T>);
  module.def(
      "entrywise",
      [](const Array<double>& weights, bool hermitian) {
        return entrywise<T>(Matrix<double>(view(weights)), symmetry(hermitian));
      },
      "weights"_a, "hermitian"_a = false);
  module.def("along", [](const Array<T>& direction, bool hermitian) {
    return along(Matrix<T>(view(direction)), symmetry(hermitian));
  });
  using Pair = std::pair<Index, Index>;
  module.def("sum_of_terms", [](const std::vector<TermTuple<T>>& tuples, Pair domain,
                                bool hermitian_domain, Pair range, bool hermitian_range) {
    return sum_of_terms(terms_of(tuples), {domain.first, domain.second, symmetry(hermitian_domain)},
                        {range.first, range.second, symmetry(hermitian_range)});
  });
  module.def("operator_of",
             [](py::function forward, py::function backward, Pair domain, Pair range) {
               const Space from{domain.first, domain.second};
               const Space to{range.first, range.second};
               return Operator<T>{from, to, action_of<T>(std::move(forward), to),
                                  action_of<T>(std::move(backward), from)};
             });
  module.def("solve_triangular", &triangular_solution<T>);
  module.def("largest_moves", &find_largest_moves<T>);
}

template void bind_operators<double>(py::module_&);
template void bind_operators<Complex>(py::module_&);

}  // namespace mateq::bindings
