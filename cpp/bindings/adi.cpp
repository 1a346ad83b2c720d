#include "bindings/arrays.hpp"
#include "linalg/entrywise.hpp"
#include "solvers/adi_step.hpp"

namespace mateq::bindings {

template <class T>
void bind_adi(py::module_& module) {
  module.def("adi_block", [](const Array<T>& V, Index m, Complex p, const Array<T>& G) {
    const ConstView<T> v = view(V);
    const ConstView<T> g = view(G);
    if (m < 1 || (v.cols() != m && v.cols() != 2 * m) || g.rows() != v.rows()) {
      throw std::invalid_argument("the shapes of an ADI step do not match");
    }
    AdiBlock<T> block = without_gil([&] { return adi_block(v, m, p, g); });
    return std::pair(to_array(std::move(block.Z)), to_array(std::move(block.inputs)));
  });
  module.def("squared_norms", [](const Array<T>& Z, const Array<double>& weights) {
    const ConstView<T> z = view(Z);
    const ConstView<double> w = view(weights);
    if (w.rows() != z.rows() || w.cols() != 1) throw std::invalid_argument("one weight a row");
    return without_gil([&] {
      const double norm = frobenius_norm(z);
      return std::pair(norm * norm, weighted_squares(z, w));
    });
  });
}

template void bind_adi<double>(py::module_&);
template void bind_adi<Complex>(py::module_&);

}  // namespace mateq::bindings
