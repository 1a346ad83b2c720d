#include "bindings/held.hpp"
#include "boxes/encloser.hpp"

namespace mateq::bindings {
namespace {

// For each coefficient, its widths and its slopes.
template <class T>
using GivenDoubts = std::vector<std::pair<MaybeArray<double>, std::vector<MaybeArray<T>>>>;

template <class T>
std::vector<Doubt<T>> viewed(const GivenDoubts<T>& given) {
  std::vector<Doubt<T>> result;
  for (const auto& [widths, slopes] : given) {
    result.push_back({view(widths), {}});
    for (const MaybeArray<T>& slope : slopes) result.back().slopes.push_back(view(slope));
  }
  return result;
}

}  // namespace

template <class T>
void bind_boxes(py::module_& module) {
  py::class_<Encloser<T>>(module, "Encloser")
      .def("radii", [](Encloser<T>& self, const Array<T>& X, const MaybeArray<T>& gain,
                       double scale, bool any) {
        Radii radii =
            without_gil([&, x = view(X), k = view(gain)] { return self.radii(x, k, scale, any); });
        return std::pair(to_array(std::move(radii.X)), to_array(std::move(radii.gain)));
      });
  module.def("control_encloser", [](const Held<RiccatiEquation, T>& held, bool hermitian,
                                    const Approximation<T>& solved, const GivenDoubts<T>& given) {
    return without_gil(
        [&, all = viewed(given)] { return encloser(held.equation, hermitian, solved, all); });
  });
  module.def("formula_encloser",
             [](const Held<Formula, T>& held, const std::vector<int>& origins, bool has_gain,
                const Approximation<T>& solved, const GivenDoubts<T>& given) {
               return without_gil([&, all = viewed(given)] {
                 return encloser(held.equation, origins, has_gain, solved, all);
               });
             });
}

template void bind_boxes<double>(py::module_&);
template void bind_boxes<Complex>(py::module_&);

}  // namespace mateq::bindings
