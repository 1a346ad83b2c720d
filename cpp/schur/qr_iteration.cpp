#include "linalg/blas.hpp"
#include "linalg/checkpoint.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/fortran.hpp"
#include "linalg/pattern.hpp"
#include "schur/qr.hpp"

namespace mateq::qr {
namespace {

using fortran::call;
using fortran::Integer;
using fortran::Routine;

// Up to this order one bulge at a time is fastest.
constexpr Index largest_plain = 96;

// Beside entries that reach 1.
constexpr double negligible = 0x1p-960;

// Whether H(k, k - 1) can be dropped without harm even to small eigenvalues (Ahues and Tisseur).
// `floor` is what is dropped in any case.
template <class F>
bool decoupled(ConstView<F> H, Index k, double floor) {
  const double below = abs1(H(k, k - 1));
  if (below <= floor) return true;
  const double last = abs1(H(k, k));
  double nearby = last + abs1(H(k - 1, k - 1));
  if (nearby == 0) {
    nearby = (k > 1 ? abs1(H(k - 1, k - 2)) : 0) + (k + 1 < H.rows() ? abs1(H(k + 1, k)) : 0);
  }
  if (below > 2 * unit_roundoff * nearby) return false;
  const double above = abs1(H(k - 1, k));
  const double gap = abs1(H(k - 1, k - 1) - H(k, k));
  const double size = std::max({below, above, last, gap});
  return std::min(below, above) * (std::max(below, above) / size) <=
         std::max(floor, 2 * unit_roundoff * std::min(last, gap) * (std::max(last, gap) / size));
}

// Shifts with no meaning, which break the cycles that the ordinary ones can fall into.
template <class F>
ShiftPair<F> exceptional_shifts(ConstView<F> H, Index k, int count) {
  const double size = abs1(H(k + 1, k)) + abs1(H(k, k - 1));
  const F centre = H(k + 1, k + 1) + size * std::cos(count);
  return {centre, centre, size * std::sin(count)};
}

template <class F>
Index block_order_ending_at(ConstView<F> T, Index end, Index top) {
  return end - top >= 2 && T(end - 1, end - 2) != F{} ? 2 : 1;
}

template <class F>
void iterate(Form<F> form);

// The trailing window of an active block, in its own Schur form. The entry to its left has become a
// column, the spike, and an eigenvalue whose entries there are negligible has converged.
template <class F>
class DeflationWindow {
 public:
  DeflationWindow(Form<F> form, Range window, F coupling)
      : form_(form),
        window_(window),
        coupling_(coupling),
        block_(window.size() + 1),
        basis_(window.size()),
        local_{block_.view(window.size() + 1)({1, window.size() + 1}, {1, window.size() + 1}),
               basis_.view(window.size())},
        left_(window.size()) {
    assign(local_.H, form.H(window, window));
    shift_diagonal(local_.Z, 1);
    iterate(local_);
    sort_out();
  }

  [[nodiscard]] Index converged() const { return window_.size() - left_; }

  // From the eigenvalues that have not converged.
  [[nodiscard]] std::vector<ShiftPair<F>> shifts(std::size_t most) const {
    std::vector<ShiftPair<F>> result;
    std::vector<F> singles;
    for (Index end = left_; end > 0;) {
      const Index order = block_order_ending_at(local_.H, end, 0);
      end -= order;
      if (order == 2) {
        result.push_back(eigenvalues_at(local_.H, end));
      } else if (singles.push_back(local_.H(end, end)); singles.size() == 2) {
        result.push_back({singles[0], singles[1], 0});
        singles.clear();
      }
    }
    result.resize(std::min(most, result.size()));
    return result;
  }

  // Drops the negligible part of the spike, and returns the rest to Hessenberg form.
  void deflate() {
    const Index order = window_.size();
    const View<F> bordered = block_.view(order + 1);
    for (Index i = 0; i < left_; ++i) bordered(i + 1, 0) = coupling_ * conjugate(local_.Z(0, i));
    if (left_ > 1) {
      const Range kept{1, left_ + 1};
      const Matrix<F> Q = reduce_to_hessenberg(bordered, {0, left_ + 1});
      const View<F> V = local_.Z({0, order}, {0, left_});
      assign(V, product(V, Q(kept, kept)));
    }
    if (coupling_ != F{}) form_.H(window_.begin, window_.begin - 1) = bordered(1, 0);
    assign(form_.H(window_, window_), local_.H);
    transform_outside(form_, window_, local_.Z);
  }

 private:
  // Tests the last block, and moves it up out of the way if it has not converged.
  void sort_out() {
    const View<F> T = local_.H;
    for (Index tested = 0; tested < left_;) {
      const Index order = block_order_ending_at(T, left_, tested);
      Index k = left_ - order;
      double size = abs1(T(left_ - 1, left_ - 1));
      if (order == 2) size += std::sqrt(abs1(T(k + 1, k))) * std::sqrt(abs1(T(k, k + 1)));
      if (size == 0) size = abs1(coupling_);
      const double spike = std::max(abs1(local_.Z(0, k)), abs1(local_.Z(0, left_ - 1)));
      if (spike * abs1(coupling_) <= std::max(negligible, form_.tolerance * size)) {
        left_ = k;
        continue;
      }
      while (k > tested) {
        const Index upper = block_order_ending_at(T, k, tested);
        k -= upper;
        if (!swap_blocks(local_, k, upper, order)) return;
      }
      tested += order;
    }
  }

  Form<F> form_;
  Range window_;
  F coupling_;
  Scratch<F> block_;
  Scratch<F> basis_;
  Form<F> local_;
  Index left_;  // The order of the part that has not converged.
};

// Deflates early, and sweeps unless that alone has gained enough. The sizes are from measurement;
// the time changes little within a third of each.
template <class F>
void multishift_step(Form<F> form, Range active, int stalls) {
  const double root = std::sqrt(static_cast<double>(form.H.rows()));
  const auto width = static_cast<Index>(2.4 * root);
  const bool whole = active.size() <= std::max(largest_plain, width + width / 4);
  const Range window{whole ? active.begin : active.end - width, active.end};
  DeflationWindow<F> deflation(form, window, whole ? 0 : form.H(window.begin, window.begin - 1));
  std::vector<ShiftPair<F>> shifts = deflation.shifts(static_cast<std::size_t>(root));
  if (deflation.converged() > 0) deflation.deflate();
  if (whole || 4 * deflation.converged() > width) return;

  active.end -= deflation.converged();
  for (Index k = 0; stalls % 6 == 5 && k < std::ssize(shifts); ++k) {
    shifts[k] = exceptional_shifts(form.H, active.end - 2 - 2 * k, stalls + static_cast<int>(k));
  }
  sweep(form, active, shifts);
}

template <class F>
void double_shift_step(Form<F> form, Range active, int stalls) {
  ShiftPair<F> shifts = eigenvalues_at(form.H, active.end - 2);
  shifts.first = shifts.second;  // Of two real ones, that of the last entry converges better.
  sweep(form, active,
        stalls % 10 == 9 ? exceptional_shifts(form.H, active.end - 2, stalls) : shifts);
}

template <class F>
void iterate(Form<F> form) {
  constexpr int patience = 40;  // After this, deflate by the norm and not by the neighbours.
  constexpr int most_stalls = 400;
  const Index n = form.H.rows();
  int stalls = 0;
  for (Index end = n; end > 0;) {
    const double floor = stalls < patience ? negligible : unit_roundoff * max_norm(form.H);
    Index begin = end - 1;
    while (begin > 0 && !decoupled(form.H, begin, floor)) --begin;
    if (begin > 0) form.H(begin, begin - 1) = 0;
    if (end - begin <= 2) {
      if (end - begin == 2) standardize(form, begin);
      end = begin;
      stalls = 0;
    } else if (stalls == most_stalls) {
      throw Breakdown("the QR iteration did not converge");
    } else if (n <= largest_plain) {
      double_shift_step(form, {begin, end}, stalls++);
    } else {
      checkpoint({}, n);
      multishift_step(form, {begin, end}, stalls++);
    }
  }
}

}  // namespace

template <class F>
Schur<F> schur(Matrix<F> A, Digits digits) {
  const Index n = A.rows();
  const int exponent = std::clamp(exponent_of(max_norm(A)), -1000, 1000);
  scale(A.view(), power_of_two(-exponent));
  const auto triangularize = [&](Range rows) {
    Matrix<F> Z = reduce_to_hessenberg(A.view(), rows);
    Form<F> form{A.view(), Z.view()};
    if (digits == Digits::single) form.tolerance = precision<float> / 2;
    iterate(form);
    return Z;
  };
  Matrix<F> Z;
  if (has_full_cycle(A)) {
    Z = triangularize(A.all_rows());
  } else {
    // A permutation first, which finds exactly the eigenvalues that stand in the data.
    std::vector<double> permutation(n);
    Integer first;
    Integer last;
    Integer info;
    call<F>(Routine::gebal, 'P', n, A, &first, &last, permutation.data(), &info);
    Z = triangularize({first.value() - 1, last.value()});
    call<F>(Routine::gebak, 'P', 'R', n, first, last, permutation.data(), n, Z, &info);
  }

  scale(A.view(), power_of_two(exponent));
  std::vector<Complex> eigenvalues(n);
  for (Index k = 0; k < n; ++k) {
    eigenvalues[k] = A(k, k);
    if (k == 0 || A(k, k - 1) == F{}) continue;
    const double imaginary = std::sqrt(abs1(A(k, k - 1))) * std::sqrt(abs1(A(k - 1, k)));
    eigenvalues[k - 1].imag(imaginary);
    eigenvalues[k].imag(-imaginary);
  }
  return {std::move(A), {}, {}, std::move(Z), std::move(eigenvalues)};
}

#define MATEQ_ITERATION_INSTANCES(F) template Schur<F> schur(Matrix<F>, Digits);
MATEQ_FOR_DOUBLES(MATEQ_ITERATION_INSTANCES)

}  // namespace mateq::qr
