#include "bindings/watcher.hpp"

#include "bindings/gil.hpp"

namespace mateq::bindings {
namespace {

unsigned long main_thread = 0;
thread_local bool asked = false;

void report(std::string_view stage) {
  const pybind11::object show = pybind11::module_::import("mateq._progress").attr("report_stage");
  call_python(show, pybind11::cast(stage));
}

}  // namespace

void watch_main_thread() {
  main_thread = pybind11::module_::import("threading")
                    .attr("main_thread")()
                    .attr("ident")
                    .cast<unsigned long>();
}

void watch_this_thread(bool watched) { asked = watched; }

void Watcher::reached(std::string_view stage, Index order) {
  // A step on small matrices takes hardly longer than reading the clock.
  constexpr Index small = 16;
  if (order > 0 && order <= small && ++small_steps_ % 16 != 0) return;
  stop_if_exiting();
  if (!asked && PyThread_get_thread_ident() != main_thread) return;
  using namespace std::chrono_literals;
  // From this order on a stage may be long, and it is announced only as it begins.
  constexpr Index large = 500;
  const bool announce = order >= large && !stage.empty() && stage != stage_;
  if (!stage.empty()) stage_ = stage;
  const auto now = std::chrono::steady_clock::now();
  if (due_ == decltype(due_){}) due_ = now + 200ms;
  if (now < due_ && !announce) return;
  due_ = now + 100ms;

  const GilHeld gil;
  if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
  reported_ = true;
  report(only_stage_.empty() ? stage_ : only_stage_);
}

Watcher::~Watcher() {
  if (!reported_) return;
  try {
    report({});
  } catch (pybind11::error_already_set& error) {
    // A Ctrl-C at this very moment is passed on to the interpreter, and not lost.
    if (error.matches(PyExc_KeyboardInterrupt)) PyErr_SetInterrupt();
  } catch (...) {  // NOLINT(bugprone-empty-catch): only a line on the terminal is at stake.
  }
}

}  // namespace mateq::bindings
