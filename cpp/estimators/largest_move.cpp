#include "estimators/largest_move.hpp"

#include <numbers>
#include <set>

#include "linalg/blas.hpp"
#include "linalg/checkpoint.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/random.hpp"

namespace mateq {
namespace {

template <class T>
class MoveSearch {
 public:
  MoveSearch(const Operator<T>& inverse, const std::vector<Group<T>>& groups)
      : inverse_(inverse), groups_(groups), best_(groups.size()), fresh_(groups.size(), true) {}

  std::vector<LargestMove<T>> exhaust() && {
    for (const auto& [i, j] : entries()) {
      const Matrix<T> Y = adjoint_solution(i, j, 1.0);
      if constexpr (is_complex<T>) {
        if (i != j || !inverse_.range.hermitian()) {
          const Matrix<T> Z = adjoint_solution(i, j, T(0, 1));
          for (std::size_t g = 0; g < groups_.size(); ++g) {
            offer(g, i, j, at_best_phase(gradients(g, Y), gradients(g, Z), best_[g].value));
          }
          continue;
        }
      }
      for (std::size_t g = 0; g < groups_.size(); ++g) offer(g, i, j, gradients(g, Y));
    }
    return std::move(best_);
  }

  std::vector<LargestMove<T>> climb(ConstView<T> X, Index breadth) && {
    constexpr int most_steps = 5;
    try_largest(X, breadth);
    for (std::size_t g = 0; g < groups_.size(); ++g) {
      for (Index probe = 0; probe < breadth / 2; ++probe) try_largest(moved(g, false), 2);
    }
    for (int step = 0; step < most_steps; ++step) {
      for (std::size_t g = 0; g < groups_.size(); ++g) {
        if (!fresh_[g]) continue;
        fresh_[g] = false;
        const Matrix<T> move = moved(g, true);
        const LargestMove<T>& best = best_[g];
        const bool beaten = max_norm(move) > worthwhile * best.value;
        if (beaten) tried_.erase({best.row, best.col});  // Another phase may be all that it lacks.
        if (beaten || breadth > 1) try_largest(move, breadth);
      }
    }
    return std::move(best_);
  }

 private:
  using Entry = std::pair<Index, Index>;
  static constexpr double worthwhile = 1.01;

  [[nodiscard]] std::vector<Entry> entries() const {
    const Space& space = inverse_.range;
    std::vector<Entry> all;
    for (Index j = 0; j < space.cols; ++j) {
      for (Index i = 0; i < (space.hermitian() ? j + 1 : space.rows); ++i) all.emplace_back(i, j);
    }
    return all;
  }

  // For the real part of entry (i, j) over `turn`.
  [[nodiscard]] Matrix<T> adjoint_solution(Index i, Index j, T turn) const {
    checkpoint("estimating norms", inverse_.range.rows);
    Matrix<T> W = Matrix<T>::zeros(inverse_.range.rows, inverse_.range.cols);
    W(i, j) = turn;
    if (inverse_.range.hermitian()) symmetrize(W.view(), 0.5);
    return inverse_.apply_adjoint(std::move(W));
  }

  [[nodiscard]] std::vector<Matrix<T>> gradients(std::size_t g, const Matrix<T>& Y) const {
    std::vector<Matrix<T>> result;
    for (const Operator<T>& part : groups_[g]) result.push_back(part.apply_adjoint(Y));
    return result;
  }

  void offer(std::size_t g, Index i, Index j, std::vector<Matrix<T>> found) {
    double value = 0;
    for (const Matrix<T>& G : found) {
      for (const T& entry : G.entries()) value += modulus(entry);
    }
    if (std::isnan(value)) value = infinity;
    if (value <= best_[g].value) return;
    if (value > worthwhile * best_[g].value) fresh_[g] = true;
    best_[g] = {value, i, j, std::move(found)};
  }

  void try_largest(ConstView<T> M, Index count) {
    std::vector<Entry> open = entries();
    std::erase_if(open, [&](const Entry& entry) { return tried_.contains(entry); });
    const auto last = open.begin() + std::min(count, std::ssize(open));
    std::ranges::partial_sort(open, last, std::greater(), [&](const Entry& entry) {
      const double size = modulus(M(entry.first, entry.second));
      return std::isnan(size) ? infinity : size;
    });
    for (const auto& [i, j] : std::span(open.begin(), last)) {
      tried_.emplace(i, j);
      const Matrix<T> Y = adjoint_solution(i, j, phase(M(i, j)));
      for (std::size_t g = 0; g < groups_.size(); ++g) offer(g, i, j, gradients(g, Y));
    }
  }

  // The move of X at a corner: a random one, or the best so far with random signs where any will
  // do.
  Matrix<T> moved(std::size_t g, bool best) {
    Matrix<T> sum = Matrix<T>::zeros(inverse_.domain.rows, inverse_.domain.cols);
    for (std::size_t k = 0; k < groups_[g].size(); ++k) {
      const Space& space = groups_[g][k].domain;
      Matrix<T> Z = random_matrix<T>(space.rows, space.cols, ++seed_);
      if (space.hermitian()) symmetrize(Z.view(), 1);
      for (Index e = 0; e < Z.size(); ++e) {
        const T slope = best ? best_[g].gradients[k].entries()[e] : T{};
        Z.entries()[e] = phase(slope == T{} ? Z.entries()[e] : slope);
      }
      add(sum.view(), 1, groups_[g][k].apply(std::move(Z)));
    }
    return inverse_.apply(std::move(sum));
  }

  // A map that conjugates is linear over the reals only, so the gradient depends on the phase p of
  // the entry: it is cos p first + sin p second. Nothing, if no phase can exceed `level`.
  static std::vector<Matrix<T>> at_best_phase(std::vector<Matrix<T>> first,
                                              const std::vector<Matrix<T>>& second, double level) {
    const auto size = [&](double p) {
      const double c = std::cos(p);
      const double s = std::sin(p);
      double sum = 0;
      for (std::size_t k = 0; k < first.size(); ++k) {
        for (Index e = 0; e < first[k].size(); ++e) {
          sum += modulus(c * first[k].entries()[e] + s * second[k].entries()[e]);
        }
      }
      return sum;
    };
    if (std::hypot(size(0), size(std::numbers::pi / 2)) <= level) return first;
    double best = 0;
    double largest = 0;
    double width = std::numbers::pi / 2;
    for (int pass = 0; pass < 11; ++pass) {
      const int steps = pass == 0 ? 32 : 3;
      const double centre = best;
      for (int k = -steps; k <= steps; ++k) {
        const double p = centre + width * k / steps;
        if (const double value = size(p); value > largest)
          std::tie(largest, best) = std::pair(value, p);
      }
      if (1.001 * largest <= level) break;
      width /= steps;
    }
    for (std::size_t k = 0; k < first.size(); ++k) {
      scale(first[k].view(), std::cos(best));
      add(first[k].view(), std::sin(best), second[k]);
    }
    return first;
  }

  const Operator<T>& inverse_;
  const std::vector<Group<T>>& groups_;
  std::vector<LargestMove<T>> best_;
  std::vector<bool> fresh_;  // Whether the signs of a group's best gradient are yet to be followed.
  std::set<Entry> tried_;
  std::uint64_t seed_ = 0;
};

}  // namespace

template <class T>
std::vector<LargestMove<T>> largest_moves(const Operator<T>& inverse,
                                          const std::vector<Group<T>>& groups, ConstView<T> X,
                                          Index breadth) {
  const auto fits = [&](const Group<T>& parts) {
    return std::ranges::all_of(parts, [&](const auto& L) { return L.range == inverse.domain; });
  };
  if (X.empty() || X.rows() != inverse.range.rows || X.cols() != inverse.range.cols ||
      !std::ranges::all_of(groups, fits)) {
    throw std::invalid_argument("X or a part does not fit the inverse");
  }
  MoveSearch<T> search(inverse, groups);
  return breadth > 0 ? std::move(search).climb(X, breadth) : std::move(search).exhaust();
}

#define MATEQ_LARGEST_MOVE_INSTANCES(T)               \
  template std::vector<LargestMove<T>> largest_moves( \
      const Operator<T>&, const std::vector<Group<T>>&, ConstView<T>, Index);
MATEQ_FOR_DOUBLES(MATEQ_LARGEST_MOVE_INSTANCES)

}  // namespace mateq
