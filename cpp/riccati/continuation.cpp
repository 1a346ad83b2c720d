// Far from normal, X can have a condition of 1e30 and more, and the rounding of A alone changes all
// its digits. Yet in a basis in which X is near I, the equation is benign. That basis is found by
// continuation: each state gets an auxiliary input, which makes X small. Those inputs are weakened
// in steps, and after each the basis follows X. Dividing G by k multiplies X by k at most, so no
// step can be too long. The Schur method runs in double precision, and only the changes of basis in
// more digits. Doubling would not do: it also forms the dual solution, which is huge in this basis.
#include "ball/congruence.hpp"
#include "linalg/blas.hpp"
#include "linalg/checkpoint.hpp"
#include "linalg/factor.hpp"
#include "riccati/first_solution.hpp"

namespace mateq {
namespace {

// The equation for Y, where X = Z^H Y Z.
template <class T>
class MovingBasis {
 public:
  explicit MovingBasis(RiccatiData<T> form) : form_(std::move(form)), moved_(form_) {
    Matrix<T> root = Matrix<T>::identity(form_.A.rows());
    scale(root.view(), power_of_two(exponent_of(max_norm(form_.Q.nearest())) / 2));
    move(std::move(root));
  }

  // Y, if `strength` I is appended to B, and I to R. Empty if the method fails.
  [[nodiscard]] Matrix<T> solve(double strength) const {
    try {
      return by_schur<T>(strength == 0 ? moved_ : assisted(strength), Spectrum::stable).nearest();
    } catch (const Breakdown&) {
      return {};
    }
  }

  // Z = U Z.
  void move(Matrix<T> U) {
    checkpoint("changing the basis", U.rows());
    const int depth = this->depth(max_norm(U));
    Z_ = without_radius(product(Ball<T>(std::move(U)), Z_, depth));
    Z_inverse_ = approximate_inverse(Z_, std::move(Z_inverse_), depth);
    const auto rounded = [](const Ball<T>& M) { return Ball<T>(M.nearest()); };
    moved_.A = rounded(product(product(Z_, form_.A, depth), Z_inverse_, depth));
    moved_.Q = rounded(congruence(adjoint(Z_inverse_), form_.Q, depth, Symmetry::hermitian));
    if (form_.B.absent()) {
      moved_.G = rounded(congruence(Z_, form_.G, depth, Symmetry::hermitian));
      return;
    }
    // In discrete time B^H X B is as ill conditioned as X, so the inputs get a basis too.
    const Ball<T> B = product(Z_, form_.B, depth);
    Ball<T> weight = form_.R;
    multiply_add(weight, 1, B, Op::adjoint, B, Op::none, depth + 1, Symmetry::hermitian);
    mirror_upper(weight);
    const Ball<T> V = approximate_inverse_root(without_radius(std::move(weight)));
    moved_.B = rounded(product(B, adjoint(V), depth));
    moved_.R = rounded(V.absent() ? form_.R : congruence(V, form_.R, depth, Symmetry::hermitian));
    if (form_.S.absent()) return;
    moved_.S = rounded(product(product(adjoint(Z_inverse_), form_.S, depth), adjoint(V), depth));
  }

  [[nodiscard]] Ball<T> restore(Matrix<T> Y) const {
    return congruence(adjoint(Z_), Ball<T>(std::move(Y)), depth(1), Symmetry::hermitian);
  }

 private:
  [[nodiscard]] RiccatiData<T> assisted(double strength) const {
    RiccatiData<T> data = moved_;
    Matrix<T> added = Z_.nearest();
    scale(added.view(), strength);
    if (data.B.absent()) {
      gemm(1, added, Op::none, added, Op::adjoint, 1, data.G.words.front().view());
      return data;
    }
    const Index n = added.rows();
    const Index m = data.B.cols();
    const auto extended = [&](const Ball<T>& M, Matrix<T> whole) {
      for (Index j = 0; j < m; ++j) std::copy_n(M.nearest().column(j), M.rows(), &whole(0, j));
      return Ball<T>(std::move(whole));
    };
    Matrix<T> B(n, m + n);
    std::ranges::copy(added.entries(), &B(0, m));
    data.B = extended(data.B, std::move(B));
    data.R = extended(data.R, Matrix<T>::identity(m + n));
    if (!data.S.absent()) data.S = extended(data.S, Matrix<T>::zeros(n, m + n));
    return data;
  }

  // For twice the digits of the condition of Z, once that has grown by a factor.
  [[nodiscard]] int depth(double growth) const {
    const double condition = Z_.absent() ? 1 : growth * Z_.norm_bound() * Z_inverse_.norm_bound();
    const int depth = 2 * exponent_of(condition) / bits_per_depth;
    if (2 * depth > deepest_with_basis(form_.A.rows()))
      throw Breakdown("the basis needs too many digits");
    return std::max(depth, 1);
  }

  RiccatiData<T> form_;
  RiccatiData<T> moved_;
  Ball<T> Z_;
  Ball<T> Z_inverse_;
};

template <class T>
Ball<T> stabilizing_solution(RiccatiData<T> form) {
  constexpr int most_steps = 40;
  constexpr double weakening = 0x1p-10;
  constexpr double little_growth = 0x1p10;
  double strength = power_of_two(-exponent_of(max_norm(form.Q.nearest())) / 2);
  MovingBasis<T> basis(std::move(form));
  for (int step = 0; step < most_steps; ++step, strength *= weakening) {
    Matrix<T> Y = basis.solve(strength);
    if (Y.empty()) break;
    const double growth = max_norm(Y);
    shift_diagonal(Y.view(), 1);
    const std::optional<Matrix<T>> L = cholesky_factor(std::move(Y));
    if (!L) break;
    basis.move(adjoint(*L));
    if (step == 0 || growth >= little_growth) continue;
    Y = basis.solve(0);
    if (!Y.empty() && max_norm(Y) < little_growth) return basis.restore(std::move(Y));
  }
  throw Breakdown("the continuation has stalled");
}

}  // namespace

template <class T>
Ball<T> by_continuation(const RiccatiData<T>& data, Spectrum wanted) {
  // In continuous time -X is the stabilizing solution for -A and -B.
  const bool reversed = wanted != Spectrum::stable;
  if (reversed && data.time == Time::discrete) {
    throw Breakdown("continuation finds only the stabilizing solution");
  }
  const Index n = data.A.rows();
  const int depth = deepest_with_basis(n) / 2;
  RiccatiData<T> form = data;  // For E^H X E.
  Ball<T> E_inverse;
  if (!data.E.absent()) {
    E_inverse = BallSolver<T>(data.E).solve(Ball<T>(Matrix<T>::identity(n)), depth);
    form.E = {};
    form.A = product(E_inverse, data.A, depth);
    form.B = product(E_inverse, data.B, depth);
  }
  if (reversed) {
    form.A = negated(std::move(form.A));
    form.B = negated(std::move(form.B));
  }
  Ball<T> X = stabilizing_solution(std::move(form));
  if (!data.E.absent()) X = congruence(adjoint(E_inverse), X, full_depth(X), Symmetry::hermitian);
  return reversed ? negated(std::move(X)) : X;
}

#define MATEQ_CONTINUATION_INSTANCES(T) \
  template Ball<T> by_continuation(const RiccatiData<T>&, Spectrum);
MATEQ_FOR_DOUBLES(MATEQ_CONTINUATION_INSTANCES)

}  // namespace mateq
