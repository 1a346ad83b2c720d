// A factorization in double precision, used in single: twice as fast, and good for six digits less
// those that the condition takes.
#pragma once

#include "operators/working_bases.hpp"

namespace mateq {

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
  WorkingBases<Single<T>> bases_;
};

}  // namespace mateq
