#include "estimators/one_norm.hpp"

#include "linalg/checkpoint.hpp"
#include "linalg/random.hpp"
#include "operators/packing.hpp"

namespace mateq {
namespace {

template <class T>
double sum_of_moduli(const Matrix<T>& x) {
  double sum = 0;
  for (const T& entry : x.entries()) sum += modulus(entry);
  return sum;
}

}  // namespace

template <class T>
OneNormEstimator<T>::OneNormEstimator(Matrix<T> start)
    : x_(std::move(start)), length_(x_.rows()), input_norm_(sum_of_moduli(x_)) {}

template <class T>
Request OneNormEstimator<T>::step() {
  constexpr int most_columns = 5;
  if (stage_ == Stage::choosing_column) {
    // x is the gradient. Its largest entry names the most promising column, and that column's
    // phase.
    const auto entries = x_.entries();
    const auto best = std::ranges::max_element(entries, {}, [](T z) { return modulus(z); });
    if (columns_tried_ > 0 && modulus(*best) <= estimate_ * (1 + 1e-8)) return begin_last_trial();
    const T direction = phase(*best);
    std::ranges::fill(entries, T{});
    *best = direction;
    input_norm_ = 1;
    ++columns_tried_;
    stage_ = Stage::climbing;
    return Request::apply;
  }
  const double previous = estimate_;
  estimate_ = std::max(estimate_, sum_of_moduli(x_) / input_norm_);
  if (stage_ == Stage::last_trial) return Request::done;
  if (columns_tried_ == most_columns || (columns_tried_ > 1 && estimate_ == previous)) {
    return begin_last_trial();
  }
  for (T& entry : x_.entries()) entry = phase(entry);
  stage_ = Stage::choosing_column;
  return Request::apply_adjoint;
}

// Alternating signs of growing size catch the maps that cancel on every earlier vector.
template <class T>
Request OneNormEstimator<T>::begin_last_trial() {
  x_ = Matrix<T>(length_, 1);
  for (Index i = 0; i < length_; ++i) {
    x_(i, 0) = (i % 2 == 0 ? 1 : -1) * (1 + static_cast<double>(i) / static_cast<double>(length_));
  }
  input_norm_ = sum_of_moduli(x_);
  stage_ = Stage::last_trial;
  return Request::apply;
}

template <class T>
double estimate_one_norm(const Operator<T>& L) {
  const Index length = packed_length(L.domain);
  if (length == 0 || packed_length(L.range) == 0) return 0;
  Matrix<T> ones(length, 1);
  std::ranges::fill(ones.entries(), T(1.0));
  const Matrix<T> scattered =
      pack(unpack(random_matrix<T>(length, 1, 1), L.domain, 1), L.domain, 1);
  double estimate = 0;
  for (const Matrix<T>& start : {ones, scattered}) {
    OneNormEstimator<T> estimator(start);
    Matrix<T>& x = estimator.x();
    // Weight 2 makes packing an isometry of the 1-norm. Its adjoint then carries no weight.
    for (Request request = Request::apply; request != Request::done; request = estimator.step()) {
      checkpoint("estimating norms", L.range.rows);
      x = request == Request::apply ? pack(L.apply(unpack(x, L.domain, 2)), L.range, 2)
                                    : pack(L.apply_adjoint(unpack(x, L.range, 1)), L.domain, 1);
    }
    estimate = std::max(estimate, estimator.estimate());
  }
  return estimate;
}

template class OneNormEstimator<double>;
template class OneNormEstimator<Complex>;
template double estimate_one_norm(const Operator<double>&);
template double estimate_one_norm(const Operator<Complex>&);

}  // namespace mateq
