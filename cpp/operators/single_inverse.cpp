#include "operators/single_inverse.hpp"

namespace mateq {
namespace {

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

}  // namespace

template <class T>
SingleBases<T>::SingleBases(const SchurInverse<T>& inverse) {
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

template <class T>
std::shared_ptr<const Inverse<T>> single_inverse(SchurFactors<T> inverse) {
  return std::make_shared<SingleInverse<T>>(std::move(inverse));
}

template class SingleBases<double>;
template class SingleBases<Complex>;
template std::shared_ptr<const Inverse<double>> single_inverse(SchurFactors<double>);
template std::shared_ptr<const Inverse<Complex>> single_inverse(SchurFactors<Complex>);

}  // namespace mateq
