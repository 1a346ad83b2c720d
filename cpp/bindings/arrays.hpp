// Between NumPy arrays and the core's matrices.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <optional>

#include "bindings/watcher.hpp"
#include "linalg/matrix.hpp"

namespace mateq::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::f_style>;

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

// Lets other threads run, and Ctrl-C stop the work.
template <class Work>
auto without_gil(const Work& work) {
  Watcher watcher;
  const py::gil_scoped_release release;
  return work();
}

// The same for a function that is bound as it is.
using Release = py::call_guard<Watcher, py::gil_scoped_release>;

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
