// Matrices of upper bounds on moduli, and bounds that depend on the size of a box of data.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>

#include "ball/ball.hpp"
#include "linalg/blas.hpp"
#include "linalg/checkpoint.hpp"

namespace mateq {

// No entry is negative. An empty one is zero, or as a factor the identity. A NaN counts as
// infinite.
using Sizes = Matrix<double>;

// Every result is raised to this at least. It covers underflow, and keeps products normal.
inline constexpr double least_size = 0x1p-400;

// factor S, and more than the rounding of the sums and products that made S.
inline Sizes raised(Sizes S, double factor = 1) {
  for (double& size : S.entries()) size = size * factor * round_up + least_size;
  return S;
}

// Apart, so that argument-dependent lookup does not offer it for every real matrix.
namespace upward {
inline Sizes operator+(Sizes first, const Sizes& second) {
  if (first.empty()) return second;
  add(first.view(), 1, second);
  return second.empty() ? first : raised(std::move(first));
}
}  // namespace upward
using namespace upward;

// L S R.
inline Sizes between(const Sizes& L, Sizes S, const Sizes& R) {
  if (S.empty()) return S;
  if (!L.empty()) S = raised(product(L, S));
  return R.empty() ? S : raised(product(S, R));
}

inline Sizes times(const Sizes& first, Sizes second) {
  return first.empty() ? Sizes() : between(first, std::move(second), {});
}

// Of `weight` times the centre, plus the radius. The moduli of any member have the weight 1, and
// its distance from the leading word a roundoff.
template <class T>
Sizes moduli(const Ball<T>& M, double weight = 1) {
  if (M.absent()) return {};
  Sizes S(M.rows(), M.cols());
  std::ranges::transform(M.nearest().entries(), S.entries().begin(),
                         [=](T entry) { return weight * modulus(entry); });
  add(S.view(), 1, M.radius);
  return raised(std::move(S));
}

template <class T>
Sizes doubts(const Ball<T>& M) {
  return moduli(M, 8 * unit_roundoff);
}

// What is assumed in one evaluation of the bounds.
struct Box {
  double scale = 1;  // The widths and the parameters are multiplied by it.
  Sizes unknown;     // Of the change of X,
  Sizes gain;        // and of the gain.
  // NOLINTNEXTLINE(readability-redundant-member-init): so that it can be left out.
  std::map<const void*, Sizes> known{};
};

// A series in those sizes with no negative coefficient. It bounds a change of some matrix, and its
// derivative bounds that of the change. By default it is zero.
class Bound {
 public:
  Bound() = default;
  explicit Bound(std::function<Sizes(Box&)> rule)
      : rule_(std::make_shared<const std::function<Sizes(Box&)>>(std::move(rule))) {}

  [[nodiscard]] bool zero() const { return !rule_; }

  // The box must not outlive the bounds that it was given to.
  Sizes operator()(Box& box) const {
    if (zero()) return {};
    if (const auto found = box.known.find(rule_.get()); found != box.known.end())
      return found->second;
    Sizes value = (*rule_)(box);
    if (rule_.use_count() > 1) box.known.emplace(rule_.get(), value);
    return value;
  }

  friend Bound operator+(const Bound& a, const Bound& b) {
    if (a.zero() || b.zero()) return a.zero() ? b : a;
    return Bound([a, b](Box& box) { return a(box) + b(box); });
  }

  friend Bound operator*(const Bound& a, const Bound& b) {
    if (a.zero() || b.zero()) return {};
    return Bound([a, b](Box& box) { return times(a(box), b(box)); });
  }

  [[nodiscard]] Bound transposed() const {
    return zero() ? *this : Bound([a = *this](Box& box) { return adjoint(a(box)); });
  }

  // |L| this |R|, where an absent factor is the identity.
  template <class T>
  [[nodiscard]] Bound within(const Ball<T>& L, const Ball<T>& R) const {
    if (zero() || (L.absent() && R.absent())) return *this;
    return Bound(
        [a = *this, l = moduli(L), r = moduli(R)](Box& box) { return between(l, a(box), r); });
  }

 private:
  std::shared_ptr<const std::function<Sizes(Box&)>> rule_;
};

// Sizes above the least fixed point of such a series h, or nothing if none are found. They are h(x)
// for an x with h(x) < x in every entry. Since h is convex, its derivative at the least fixed point
// then has a spectral radius below 1, so a map that it bounds is a contraction there.
template <std::size_t count, class Series>
std::optional<std::array<Sizes, count>> fixed_point(Series h) {
  constexpr int most_steps = 300;
  constexpr double slack = 1 + 0x1p-8;
  const auto below = [](const Sizes& y, const Sizes& x) {
    return y.empty() || std::ranges::equal(y.entries(), x.entries(), std::less());
  };
  std::array<Sizes, count> x;
  for (int step = 0; step < most_steps; ++step) {
    checkpoint("bounding the higher terms", x[0].rows());
    std::array<Sizes, count> y = h(x);
    if (std::ranges::any_of(y, [](const Sizes& S) { return !(max_norm(S) < 0x1p400); })) break;
    if (std::ranges::equal(y, x, below)) return y;
    for (std::size_t k = 0; k < count; ++k) x[k] = raised(std::move(y[k]), slack);
  }
  return std::nullopt;
}

}  // namespace mateq
