#include "bindings/arrays.hpp"
#include "stacks/stack.hpp"

namespace mateq::bindings {
namespace {

using MaybeStack = std::optional<py::array>;

// The solutions of a stack, by which its coefficients are checked and viewed. Nothing is converted.
template <class T>
class Solutions {
 public:
  explicit Solutions(py::array X) : X_(std::move(X)), batch_(X_.ndim() - 2) {
    if (!py::isinstance<py::array_t<T, py::array::c_style>>(X_) || batch_ < 0 || X_.size() == 0)
      throw std::invalid_argument("expected a contiguous stack for the solutions");
  }

  [[nodiscard]] Index rows() const { return X_.shape(batch_); }
  [[nodiscard]] Index cols() const { return X_.shape(batch_ + 1); }

  [[nodiscard]] Stack<T> coefficient(const MaybeStack& M, Index rows, Index cols) const {
    if (!M) return {};
    if (!py::isinstance<py::array_t<T>>(*M) || M->ndim() != X_.ndim() ||
        !std::equal(X_.shape(), X_.shape() + batch_, M->shape()) || M->shape(batch_) != rows ||
        M->shape(batch_ + 1) != cols || M->size() == 0) {
      throw std::invalid_argument("a stack has the wrong type or shape");
    }
    Stack<T> stack{static_cast<const std::byte*>(M->data()), {}};
    for (Index k = 0; k < M->ndim(); ++k) stack.axes.push_back({M->shape(k), M->strides(k)});
    return stack;
  }

  template <class Equations>
  py::tuple fill(const Equations& equations, Index begin, Index threads) {
    const Index size = rows() * cols();
    const View<T> X(static_cast<T*>(X_.mutable_data()), size, X_.size() / size, size);
    if (begin < 0 || begin > X.cols()) throw std::invalid_argument("no such member");
    const Stretch stretch = without_gil(
        [&] { return solve_members(equations, {begin, X.cols()}, X, threads); }, "solving a batch");
    return py::make_tuple(stretch.end, stretch.declined);
  }

 private:
  py::array X_;
  Index batch_;
};

}  // namespace

template <class T>
void bind_stacks(py::module_& module) {
  using M = const py::array&;
  using Maybe = const MaybeStack&;
  module.def("solve_linear_stack", [](bool discrete, M A, Maybe B, M C, double roundoff, M out,
                                      Index begin, Index threads) {
    Solutions<T> X(out);
    const Index n = X.rows();
    const Index m = B ? X.cols() : n;
    if (m != X.cols()) throw std::invalid_argument("shapes differ");
    return X.fill(LinearStack<T>{time_of(discrete), X.coefficient(A, n, n), X.coefficient(B, m, m),
                                 X.coefficient(C, n, m), roundoff},
                  begin, threads);
  });
  module.def("solve_riccati_stack", [](bool discrete, M A, Maybe E, M B, M Q, M R, Maybe S,
                                       std::pair<double, double> roundoffs, M out, Index begin,
                                       Index threads) {
    Solutions<T> X(out);
    const Index n = X.rows();
    const Index m = B.shape(B.ndim() - 1);
    if (n != X.cols()) throw std::invalid_argument("shapes differ");
    return X.fill(
        RiccatiStack<T>{time_of(discrete), X.coefficient(A, n, n), X.coefficient(E, n, n),
                        X.coefficient(B, n, m), X.coefficient(Q, n, n), X.coefficient(R, m, m),
                        X.coefficient(S, n, m), roundoffs.first, roundoffs.second},
        begin, threads);
  });
}

template void bind_stacks<double>(py::module_&);
template void bind_stacks<Complex>(py::module_&);

}  // namespace mateq::bindings
