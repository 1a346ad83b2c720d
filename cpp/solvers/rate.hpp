// How far an iterate is from a cluster of solutions, judged by the sizes of Newton's last steps.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "linalg/scalar.hpp"

namespace mateq {

// A largest entry relative to that of X. All decisions go by the scaled one.
struct Distance {
  double scaled = infinity;
  double user = infinity;

  friend Distance operator+(Distance a, Distance b) {
    return {a.scaled + b.scaled, a.user + b.user};
  }
};

// Steps that shrink at one ratio make a run. The first run comes from outside the cluster. A later
// one may head for just a part of it, or for a near miss, so it counts only for as long as it
// lasts. That doubt does not arise where the iterates are monotone, as for a Hermitian Riccati
// equation.
class Rate {
 public:
  explicit Rate(bool monotone) : monotone_(monotone) {}

  // Takes the step from the next iterate.
  void record(Distance step) {
    if (!steps_.empty()) firm_ = firm_ + steps_.back();
    steps_.push_back(step);
    if (steps_.size() < window) return;

    const auto recent = last(window);
    double least_ratio = infinity;
    ratio_ = 0;
    for (std::size_t k = 1; k < window; ++k) {
      least_ratio = std::min(least_ratio, recent[k].scaled / recent[k - 1].scaled);
      ratio_ = std::max(ratio_, recent[k].scaled / recent[k - 1].scaled);
    }
    slowest_ = run_ == 0 ? ratio_ : std::max(slowest_, ratio_);
    const bool steady = least_ratio > 0.4 && ratio_ < 0.98 &&
                        1 - least_ratio <= 1.25 * (1 - ratio_) &&
                        1 - ratio_ <= 1.5 * (1 - slowest_);
    interrupted_ = interrupted_ || (run_ > 0 && !steady);
    run_ = steady ? run_ + 1 : 0;

    Distance estimate;
    if (steady && (monotone_ || !interrupted_)) {
      estimate = tail();
    } else if (least_ratio > 0.25) {
      // Steps that collapse would measure the way to one solution, and not the whole cluster.
      estimate = largest(last(4 * window), 1, tail_factor);
    }
    if (estimate.scaled < firm_.scaled) firm_ = estimate;
  }

  // From that iterate to any solution of the cluster, whatever follows. Infinite until steps tell.
  [[nodiscard]] Distance firm() const { return firm_; }

  // The same if the present run goes on; infinite unless that is a long one.
  [[nodiscard]] Distance provisional() const { return run_ >= 2 * window ? tail() : Distance{}; }

  // Whether the steps have ended as they do at a simple solution.
  [[nodiscard]] bool arrived() const {
    const auto two = last(2);
    return two.back().scaled < std::min(0x1p-70, 0x1p-8 * two.front().scaled);
  }

  // A change of e in the data parts the solutions at a k-fold pole by e^(1/2k), which would end a
  // run there. This is the e that the steps have ruled out.
  [[nodiscard]] double defect() const {
    return run_ > 0 ? std::pow(steps_.back().scaled, -2 / std::log2(ratio_)) : infinity;
  }

 private:
  static constexpr std::size_t window = 4;

  // The tail of a geometric series is 1 / (1 - ratio) times its term: 9.2 at a pole of order 6. The
  // rest is a margin, also for a slow part of X that hides behind a faster one.
  static constexpr double tail_factor = 32;

  [[nodiscard]] std::span<const Distance> last(std::size_t count) const {
    return std::span(steps_).last(std::min(count, steps_.size()));
  }

  [[nodiscard]] Distance tail() const {
    return largest(last(window), ratio_, std::max(tail_factor, 3 / (1 - ratio_)));
  }

  // That multiple of the largest step, each carried forward to the last at this ratio.
  static Distance largest(std::span<const Distance> steps, double ratio, double multiple) {
    Distance result{0, 0};
    for (const Distance& step : steps) {
      result = {std::max(ratio * result.scaled, multiple * step.scaled),
                std::max(ratio * result.user, multiple * step.user)};
    }
    return result;
  }

  bool monotone_;
  std::vector<Distance> steps_;
  Distance firm_;
  double ratio_ = infinity;  // The largest in the window.
  double slowest_ = 0;       // The largest in the run.
  std::size_t run_ = 0;
  bool interrupted_ = false;
};

}  // namespace mateq
