#include "proof/dissipation.hpp"

#include "bindings/arrays.hpp"

namespace mateq::bindings {
namespace {

// The number of columns, and SciPy's three arrays for compressed rows.
template <class T>
using Rows = std::tuple<Index, Flat<Index>, Flat<std::int32_t>, Flat<T>>;

template <class T>
using DominanceParts = std::tuple<Rows<T>, Flat<double>>;

void require_fit(bool fits) {
  if (!fits) throw std::invalid_argument("shapes differ");
}

template <class T>
std::vector<T> copied(const Flat<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <class T>
SparseSum<T> from_rows(const Rows<T>& given, Index n, bool square = true) {
  const auto& [cols, starts, columns, terms] = given;
  SparseSum<T> M{cols, copied(starts), copied(columns), copied(terms)};
  require_fit(M.rows() == n && (square ? cols == n : cols >= 0) && M.starts.front() == 0 &&
              std::ranges::is_sorted(M.starts) && M.starts.back() == std::ssize(M.terms) &&
              M.columns.size() == M.terms.size() &&
              std::ranges::all_of(M.columns, [&](Index j) { return j >= 0 && j < M.cols; }));
  return M;
}

template <class T>
Dominance<T> from_dominance(const DominanceParts<T>& given, Index n) {
  require_fit(std::get<1>(given).size() == n);
  return {from_rows<T>(std::get<0>(given), n, false), copied(std::get<1>(given))};
}

template <class T>
ConstView<T> view_as(const Array<T>& array, Index rows, Index cols) {
  const ConstView<T> M = view(array);
  require_fit(M.rows() == rows && M.cols() == cols && !M.empty());
  return M;
}

// The function must outlive the result.
template <class T>
ProposedSolve<T> from_solve(const std::optional<py::function>& solve) {
  if (!solve) return {};
  return [&solve](Matrix<T> FH) { return call_back(*solve, std::move(FH)); };
}

}  // namespace

template <class T>
void bind_dissipation(py::module_& module) {
  py::class_<Dissipation<T>>(module, "Dissipation")
      .def(py::init([](const Rows<T>& A, const Rows<T>& E, const Array<T>& WH,
                       const std::optional<std::pair<Array<T>, Array<T>>>& inputs, bool discrete,
                       const Rows<T>& left, const Rows<T>& right, const DominanceParts<T>& damping,
                       const std::optional<DominanceParts<T>>& mass, double least,
                       const std::optional<py::function>& solve) {
        const Index n = view(WH).cols();
        SparseEquation<T> equation;
        equation.WH = view_as(WH, view(WH).rows(), n);
        equation.A = from_rows<T>(A, n);
        equation.E = from_rows<T>(E, n);
        equation.time = discrete ? Time::discrete : Time::continuous;
        if (inputs) {
          const Index m = view(inputs->first).rows();
          equation.BH = view_as(inputs->first, m, n);
          equation.R = view_as(inputs->second, m, m);
        }
        Multipliers<T> multipliers{from_rows<T>(left, n), from_rows<T>(right, n),
                                   from_dominance<T>(damping, n), std::nullopt, least};
        if (mass) multipliers.mass = from_dominance<T>(*mass, n);
        return without_gil(
            [&] { return Dissipation<T>(equation, multipliers, from_solve<T>(solve)); });
      }))
      .def("relative_error", [](const Dissipation<T>& self, const Array<T>& ZH, const Array<T>& top,
                                const Array<T>& YH, const Exponents& exponents, const Array<T>& C,
                                const Array<T>& N, const Array<T>& K,
                                const std::optional<py::function>& solve, Index precise) {
        const Index k = std::ssize(exponents);
        const Index rank = view(ZH).rows();
        const Reference<T> near{view_as(YH, k, self.order()),  exponents,
                                view_as(C, k, self.sources()), view_as(N, k, k),
                                view_as(K, k, rank),           precise};
        const ConstView<T> factor = view_as(ZH, rank, self.order());
        const ConstView<T> row = view_as(top, 1, rank);
        require_fit(precise >= 0 && precise <= k &&
                    std::ranges::all_of(exponents, [](int e) { return e > -4096 && e < 4096; }));
        return without_gil(
            [&] { return self.relative_error(factor, row, near, from_solve<T>(solve)); });
      });
  module.def("sparse_floor", [](const Rows<T>& given, const DominanceParts<T>& proposal) {
    const Index n = std::get<1>(proposal).size();
    const SparseSum<T> M = from_rows<T>(given, n);
    const Dominance<T> dominance = from_dominance<T>(proposal, n);
    return without_gil([&] { return eigenvalue_floor(M, dominance); });
  });
}

template void bind_dissipation<double>(py::module_&);
template void bind_dissipation<Complex>(py::module_&);

}  // namespace mateq::bindings
