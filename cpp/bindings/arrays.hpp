// Between NumPy arrays and the core's matrices.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstdint>
#include <optional>

#include "bindings/gil.hpp"
#include "bindings/watcher.hpp"
#include "linalg/matrix.hpp"

namespace mateq::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::f_style>;

template <class T>
using Flat = py::array_t<T, py::array::c_style | py::array::forcecast>;

// NumPy gives up the GIL while it copies an argument to another layout or type.
template <class Target>
struct ArrayCaster : py::detail::pyobject_caster<Target> {
  bool load(py::handle source, bool convert) {
    bool loaded = false;
    without_unwinding([&] { loaded = py::detail::pyobject_caster<Target>::load(source, convert); });
    return loaded;
  }
};

}  // namespace mateq::bindings

#define MATEQ_ARRAY_CASTER(Target)                             \
  template <>                                                  \
  class pybind11::detail::type_caster<mateq::bindings::Target> \
      : public mateq::bindings::ArrayCaster<mateq::bindings::Target> {}
MATEQ_ARRAY_CASTER(Array<double>);
MATEQ_ARRAY_CASTER(Array<mateq::Complex>);
MATEQ_ARRAY_CASTER(Flat<double>);
MATEQ_ARRAY_CASTER(Flat<mateq::Complex>);
MATEQ_ARRAY_CASTER(Flat<std::int32_t>);
MATEQ_ARRAY_CASTER(Flat<std::int64_t>);
#undef MATEQ_ARRAY_CASTER

namespace mateq::bindings {

template <class T>
using MaybeArray = std::optional<Array<T>>;

template <class T>
ConstView<T> view(const Array<T>& array) {
  if (array.ndim() != 2) throw std::invalid_argument("expected a matrix");
  return {array.data(), array.shape(0), array.shape(1), array.shape(0)};
}

template <class T>
ConstView<T> view(const MaybeArray<T>& array) {
  return array ? view(*array) : ConstView<T>();
}

// In the place of the constructor and of `cast`, which pass by the caster above.
template <class T>
Array<T> as_array(py::handle source) {
  ArrayCaster<Array<T>> caster;
  if (!caster.load(source, true)) throw py::type_error("expected a matrix");
  return static_cast<Array<T>&>(caster);
}

// The array takes over the storage.
template <class T>
Array<T> to_array(Matrix<T> matrix) {
  if (matrix.empty()) return Array<T>({matrix.rows(), matrix.cols()});
  auto held = std::make_unique<Matrix<T>>(std::move(matrix));
  const py::capsule owner(held.get(),
                          [](void* pointer) { delete static_cast<Matrix<T>*>(pointer); });
  const Matrix<T>& owned = *held.release();
  return Array<T>({owned.rows(), owned.cols()}, owned.data(), owner);
}

// Lets other threads run, and Ctrl-C stop the work. A stage is shown in the place of the work's
// own.
template <class Work>
auto without_gil(const Work& work, std::string_view stage = {}) {
  Watcher watcher(stage);
  const GilReleased released;
  return work();
}

// The same for a function that is bound as it is.
using Release = py::call_guard<Watcher, GilReleased>;

// Applies a Python function to a matrix, from inside such work.
template <class T>
Matrix<T> call_back(const py::function& function, Matrix<T> X) {
  const GilHeld held;
  return Matrix<T>(view(as_array<T>(call_python(function, to_array(std::move(X))))));
}

inline Time time_of(bool discrete) { return discrete ? Time::discrete : Time::continuous; }

inline Symmetry symmetry(bool hermitian) {
  return hermitian ? Symmetry::hermitian : Symmetry::general;
}

// Each fills the submodule of one scalar type.
template <class T>
void bind_adi(py::module_& module);
template <class T>
void bind_operators(py::module_& module);
template <class T>
void bind_solvers(py::module_& module);
template <class T>
void bind_stacks(py::module_& module);
template <class T>
void bind_stability(py::module_& module);
template <class T>
void bind_balls(py::module_& module);
template <class T>
void bind_dissipation(py::module_& module);
template <class T>
void bind_boxes(py::module_& module);
template <class T>
void bind_gramians(py::module_& module);

void bind_input(py::module_& module);
void bind_pair_radii(py::module_& module);

}  // namespace mateq::bindings
