#include "stacks/stack.hpp"

#include <cstring>
#include <mutex>

#include "linalg/asymmetry.hpp"
#include "linalg/balance.hpp"
#include "linalg/parallel.hpp"
#include "riccati/search.hpp"
#include "solvers/linear.hpp"

namespace mateq {
namespace {

template <class... Matrices>
bool all_finite(const Matrices&... M) {
  return ((M.empty() || max_norm(M) < infinity) && ...);
}

// Each returns nothing for a member that it declines.
template <class T>
Matrix<T> proven_solution(const Approximation<T>* solved) {
  if (solved == nullptr || !solved->enclosure().proven()) return {};
  Matrix<T> X = solved->X();
  // A tight enclosure leaves only overflow and underflow to spoil X.
  const double size = max_norm(X);
  const bool safe = solved->tight() && size > 0x1p-900 && size < infinity;
  if (!safe && !(solved->enclosure().relative_error(X) < 1)) return {};
  return X;
}

template <class T>
Matrix<T> solve_member(const LinearStack<T>& stack, Index k) {
  const Matrix<T> A = stack.A.member(k);
  const Matrix<T> B = stack.B.member(k);
  Matrix<T> C = stack.C.member(k);
  if (!all_finite(A, B, C)) return {};
  const bool hermitian = B.empty() && !asymmetry(C, stack.roundoff, false);
  if (hermitian && !is_hermitian(C)) {
    symmetrize(C.view());
    if (!all_finite(C)) return {};
  }
  const Symmetry symmetry = hermitian ? Symmetry::hermitian : Symmetry::general;
  return proven_solution(solve(LinearEquation<T>{stack.time, A, {}, B, {}, C, symmetry}).get());
}

template <class T>
Matrix<T> solve_member(const RiccatiStack<T>& stack, Index k) {
  const Matrix<T> A = stack.A.member(k);
  const Matrix<T> E = stack.E.member(k);
  const Matrix<T> B = stack.B.member(k);
  const Matrix<T> Q = stack.Q.member(k);
  const Matrix<T> R = stack.R.member(k);
  const Matrix<T> S = stack.S.member(k);
  if (!all_finite(A, E, B, Q, R, S)) return {};
  if (asymmetry(Q, stack.roundoff_of_q, true) || asymmetry(R, stack.roundoff_of_r, true)) return {};
  if (!E.empty() && singular_to_precision(E)) return {};
  if (stack.time == Time::continuous && singular_to_precision(R)) return {};
  RiccatiOptions<T> options;
  options.marginal = true;
  const RiccatiResult<T> solved =
      solve(RiccatiEquation<T>{stack.time, A, E, B, Q, R, S, {}}, options);
  if (!solved || !solved->enclosure().one_sided()) return {};
  return proven_solution<T>(solved.get());
}

template <class Equations, class T>
bool solve_into(const Equations& equations, Index k, T* entries) {
  checkpoint({}, 0);
  try {
    const Matrix<T> X = solve_member(equations, k);
    for (Index i = 0; i < X.rows(); ++i) {
      for (Index j = 0; j < X.cols(); ++j) *entries++ = X(i, j);
    }
    return !X.empty();
  } catch (const Breakdown&) {
    return false;
  }
}

}  // namespace

template <class T>
Matrix<T> Stack<T>::member(Index k) const {
  if (axes.empty()) return {};
  const std::byte* first = data;
  for (auto axis = axes.rbegin() + 2; axis != axes.rend(); ++axis) {
    first += k % axis->size * axis->stride;
    k /= axis->size;
  }
  const Axis rows = axes[axes.size() - 2];
  const Axis cols = axes.back();
  Matrix<T> M(rows.size, cols.size);
  for (Index j = 0; j < cols.size; ++j) {
    for (Index i = 0; i < rows.size; ++i) {
      std::memcpy(&M(i, j), first + i * rows.stride + j * cols.stride, sizeof(T));
    }
  }
  return M;
}

template <class Equations, class T>
Stretch solve_members(const Equations& equations, Range members, View<T> X, Index threads) {
  constexpr int patience = 2;
  std::atomic<int> refusals = 0;
  std::mutex mutex;
  std::vector<Index> declined;
  const auto worker = [&](Index offset) {
    const Index k = members.begin + offset;
    if (solve_into(equations, k, X.writable(k))) return;
    ++refusals;
    const std::scoped_lock lock(mutex);
    declined.push_back(k);
  };
  const Index count = in_parallel(
      members.size(), threads, [&] { return worker; }, [&] { return refusals >= patience; });
  std::ranges::sort(declined);
  return {members.begin + count, std::move(declined)};
}

#define MATEQ_STACK_INSTANCES(T)                                                \
  template struct Stack<T>;                                                     \
  template Stretch solve_members(const LinearStack<T>&, Range, View<T>, Index); \
  template Stretch solve_members(const RiccatiStack<T>&, Range, View<T>, Index);
MATEQ_FOR_DOUBLES(MATEQ_STACK_INSTANCES)

}  // namespace mateq
