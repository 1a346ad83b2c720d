#include "bindings/gil.hpp"

#include <atomic>
#include <chrono>
#include <new>
#include <stdexcept>
#include <thread>
#include <utility>

namespace mateq::bindings {
namespace {

// None of these has a destructor, so they outlive the exit.
std::atomic<int> threads_computing = 0;
std::atomic<bool> exit_is_waiting = false;
thread_local PyThreadState* released_state = nullptr;

// The count rises only under the GIL, and so never after the exit has begun to wait.
void release_gil() {
  ++threads_computing;
  released_state = PyEval_SaveThread();
}

void retake_gil() {
  --threads_computing;
  without_unwinding([] { PyEval_RestoreThread(std::exchange(released_state, nullptr)); });
}

// It runs after the handlers of `atexit`, which may still need results from other threads.
void wait_for_threads() {
  exit_is_waiting = true;
  while (threads_computing > 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

}  // namespace

void wait_for_threads_at_exit() {
  Py_AtExit(&wait_for_threads);
  // A forked process has none of the other threads.
  const pybind11::module_ os = pybind11::module_::import("os");
  if (pybind11::hasattr(os, "register_at_fork")) {
    os.attr("register_at_fork")(pybind11::arg("after_in_child") =
                                    pybind11::cpp_function([] { threads_computing = 0; }));
  }
}

void stop_if_exiting() {
  if (exit_is_waiting) throw std::runtime_error("the interpreter has exited");
}

void clear_error_after(const pybind11::str& key) {
  const pybind11::handle kept = PyThreadState_GetDict();
  if (!kept) throw std::bad_alloc();
  const pybind11::tuple own_key = pybind11::make_tuple("mateq", key);
  if (kept.contains(own_key)) return;
  if (!kept.contains(key)) kept[key] = pybind11::none();
  kept[own_key] = pybind11::capsule(kept.ptr(), nullptr, [](PyObject*) { PyErr_Clear(); });
}

GilReleased::GilReleased() { release_gil(); }

GilReleased::~GilReleased() { retake_gil(); }

GilHeld::GilHeld() : was_released_(released_state != nullptr) {
  if (was_released_) retake_gil();
}

GilHeld::~GilHeld() {
  if (was_released_) release_gil();
}

void wait_for_ever() {
  for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

pybind11::object call_python(pybind11::handle function, pybind11::handle argument) {
  PyObject* result = nullptr;
  without_unwinding([&] { result = PyObject_CallOneArg(function.ptr(), argument.ptr()); });
  if (result == nullptr) throw pybind11::error_already_set();
  return pybind11::reinterpret_steal<pybind11::object>(result);
}

}  // namespace mateq::bindings
