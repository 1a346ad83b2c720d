// A factorization in double precision, used in single: twice as fast, and good for six digits less
// those that the condition takes.
#pragma once

#include "operators/inverse.hpp"

namespace mateq {

// The bases of an inverse, rounded. Those that are one matrix stay so.
template <class T>
class SingleBases {
 public:
  explicit SingleBases(const SchurInverse<T>& inverse) {
    std::vector<const T*> sources;
    const auto rounded = [&](ConstView<T> basis) -> ConstView<Single<T>> {
      const auto k = std::ranges::find(sources, basis.data()) - sources.begin();
      if (k == std::ssize(sources)) {
        sources.push_back(basis.data());
        held_.push_back(converted<Single<T>>(basis));
      }
      return held_[k];
    };
    left_ = {rounded(inverse.bases(Side::left).in), rounded(inverse.bases(Side::left).out)};
    right_ = {rounded(inverse.bases(Side::right).in), rounded(inverse.bases(Side::right).out)};
  }

  [[nodiscard]] Bases<Single<T>> operator[](Side side) const {
    return side == Side::left ? left_ : right_;
  }

 private:
  std::vector<Matrix<Single<T>>> held_;
  Bases<Single<T>> left_;
  Bases<Single<T>> right_;
};

// The inverse must have bases.
template <class T>
class SingleInverse final : public Inverse<T> {
 public:
  explicit SingleInverse(SchurFactors<T> inverse)
      : inverse_(std::move(inverse)), bases_(*inverse_) {}

  [[nodiscard]] Ball<T> solve(const Ball<T>& C, Op op, Symmetry symmetry) const override {
    using F = Single<T>;
    const double unit = power_of_two(std::clamp(exponent_of(max_norm(C.nearest())), -1000, 1000));
    const Matrix<F> Y = solve_through(
        bases_[Side::left], bases_[Side::right], converted<F>(C.nearest(), 1 / unit), op, symmetry,
        [&](Matrix<F> W) { return inverse_->solve_reduced(std::move(W), op, symmetry); });
    return Ball<T>(converted<T>(Y, unit));
  }

 private:
  SchurFactors<T> inverse_;
  SingleBases<T> bases_;
};

}  // namespace mateq
