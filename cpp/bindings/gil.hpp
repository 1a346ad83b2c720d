// Giving up the GIL and taking it back, safely even while the interpreter exits.
//
// A daemon thread that asks for the GIL during the exit never gets it. From Python 3.14 on it is
// left to wait. Before, it is ended by pthread_exit, whose unwinding would abort in a destructor,
// or free Python objects without the GIL. Here it waits on every version. So no other code may use
// pybind11's guards of the GIL, or call a Python function by itself.
#pragma once

#include <pybind11/pybind11.h>

namespace mateq::bindings {

// Makes the exit wait until no thread computes: the BLAS unmaps its buffers right afterwards.
void wait_for_threads_at_exit();

// Throws once the exit is waiting, which ends the work of this thread.
void stop_if_exiting();

// Python drops what extensions keep for a thread in the order of their keys' first use. This holds
// the place of one key, and clears any error that dropping its value leaves.
void clear_error_after(const pybind11::str& key);

// While one exists, its thread is without the GIL.
class GilReleased {
 public:
  GilReleased();
  GilReleased(const GilReleased&) = delete;
  GilReleased& operator=(const GilReleased&) = delete;
  ~GilReleased();
};

// Suspends the GilReleased of this thread, if there is one. Not for threads that the core starts.
class GilHeld {
 public:
  GilHeld();
  GilHeld(const GilHeld&) = delete;
  GilHeld& operator=(const GilHeld&) = delete;
  ~GilHeld();

 private:
  bool was_released_;
};

[[noreturn]] void wait_for_ever();

// For a call in which Python may pass the GIL around. It must own no object, and throw nothing.
template <class Call>
[[gnu::noinline]] void without_unwinding(const Call& call) {
  struct Barrier {
    bool returned = false;
    ~Barrier() {
      if (!returned) wait_for_ever();
    }
  } barrier;
  call();
  barrier.returned = true;
}

pybind11::object call_python(pybind11::handle function, pybind11::handle argument);

}  // namespace mateq::bindings
