#include "solvers/near_singular.hpp"

#include <map>

#include "linalg/pattern.hpp"
#include "linalg/random.hpp"
#include "solvers/mode.hpp"

namespace mateq {
namespace {

constexpr double coincident = 64 * unit_roundoff;
constexpr int shaking_trials = 4;
// A computed gap above this is no rounding error of a well-conditioned eigenvalue.
constexpr double suspect_gap = 0x1p-42;

// The change of a solution from which the last bits decide it. Random changes average out over the
// entries, and computed data are off by several places.
double decisive_change(Index order) { return 1 / (16 * std::sqrt(static_cast<double>(order))); }

// The eigenvalue of Omega that goes with those of its two pencils.
template <class F>
F gap_between(const F& left, const F& right, Time time) {
  return time == Time::continuous ? left + conjugate(right)
                                  : times(left, conjugate(right)) - F(1.0);
}

// The diagonal entries of A that are blocks of their own. No rounding hides those eigenvalues.
template <class T>
std::vector<T> isolated_entries(const Pencil<T>& pencil) {
  Matrix<double> pattern = magnitudes(pencil.A.nearest());
  if (!pencil.E.absent()) add(pattern.view(), 1, magnitudes(pencil.E.nearest()));
  const std::vector<Index> block = block_structure(pattern).block;
  std::vector<Index> members(block.size());
  for (const Index label : block) ++members[label];
  std::vector<T> entries;
  for (Index i = 0; i < pattern.rows(); ++i) {
    if (members[block[i]] == 1) entries.push_back(pencil.A.nearest()(i, i));
  }
  return entries;
}

template <class T>
bool triangular(const TwoTerm<T>& omega) {
  return std::ssize(isolated_entries(*omega.left)) == omega.rows() &&
         std::ssize(isolated_entries(*omega.right)) == omega.cols();
}

// Up to a unit in the last place of each entry of A.
template <class T>
Matrix<T> shake(const TwoTerm<T>& omega, Side side, int trial) {
  const bool left = side == Side::left || omega.lyapunov();
  Matrix<T> change = (left ? omega.left : omega.right)->A.nearest();
  const Matrix<double> noise =
      random_matrix<double>(change.rows() * parts<T>, change.cols(), (left ? 10 : 11) + 2 * trial);
  double* entries = doubles(change.view().writable());
  for (Index k = 0; k < noise.size(); ++k) entries[k] *= 2 * unit_roundoff * noise.entries()[k];
  return change;
}

template <class T>
std::shared_ptr<const Pencil<T>> shaken(const TwoTerm<T>& omega, Side side, int trial) {
  auto result = std::make_shared<Pencil<T>>(side == Side::left ? *omega.left : *omega.right);
  add(result->A, 1, Ball<T>(shake(omega, side, trial)), 1);
  return result;
}

// The pairs of eigenvalues that may make Omega singular, the closest first.
template <class T>
class Resonances {
 public:
  Resonances(const TwoTerm<T>& omega, const SchurInverse<T>& inverse)
      : omega_(omega), inverse_(inverse), norm_(omega.norm_bound()), left_(inverse, Side::left) {
    if (!omega.lyapunov()) right_.emplace(inverse, Side::right);
    std::vector<std::tuple<double, Index, Index>> suspects;
    for (Index i = 0; i < omega.rows(); ++i) {
      for (Index j = omega.lyapunov() ? i : 0; j < omega.cols(); ++j) {
        const double gap =
            abs1(gap_between(left_.value(i), form(Side::right).value(j), omega.time));
        // Rounding scatters a Jordan block far, and that may be resonant too.
        if (gap <= 0x1p-20 * norm_) suspects.emplace_back(gap, i, j);
      }
    }
    std::ranges::sort(suspects);
    constexpr std::size_t most_pairs = 4;
    for (const auto& [gap, i, j] : suspects) {
      const auto holds = [i = i, j = j](const Pair& pair) {
        return std::ranges::binary_search(pair.left->cluster(), i) &&
               std::ranges::binary_search(pair.right->cluster(), j);
      };
      if (std::ranges::any_of(pairs_, holds)) continue;
      complete_ = pairs_.size() < most_pairs && gap <= suspect_gap * norm_;
      if (!complete_) break;
      pairs_.push_back({&mode(Side::left, i), &mode(Side::right, j), gap});
    }
  }

  [[nodiscard]] std::optional<Obstacle> obstacle(ConstView<T> C) const {
    std::optional<Obstacle> found = among_entries();
    if (!found) found = among_pairs();
    if (found) found->excited = excited(as_complex(C));
    return found;
  }

 private:
  struct Pair {
    const Mode* left;
    const Mode* right;
    double computed_gap;
  };

  [[nodiscard]] const ModalForm& form(Side side) const {
    return side == Side::right && right_ ? *right_ : left_;
  }

  const Mode& mode(Side side, Index k) {
    if (omega_.lyapunov()) side = Side::left;
    const Pencil<T>& pencil = side == Side::left ? *omega_.left : *omega_.right;
    std::vector<Index> cluster = form(side).cluster(k, suspect_gap * pencil.A.norm_bound());
    const auto [entry, added] = modes_.try_emplace({side, cluster.front()}, form(side), cluster);
    if (added && !entry->second.settle(pencil, 60)) throw Breakdown("the eigenvalue is not known");
    return entry->second;
  }

  // Two entries of the data that are exactly resonant.
  [[nodiscard]] std::optional<Obstacle> among_entries() const {
    if (omega_.descriptor() ||
        omega_.left->A.uncertainty() + omega_.right->A.uncertainty() > 0x1p-1000)
      return std::nullopt;
    const std::vector<T> left = isolated_entries(*omega_.left);
    const std::vector<T> right = omega_.lyapunov() ? left : isolated_entries(*omega_.right);
    for (const Complex x : left) {
      for (const Complex y : right) {
        const bool exact =
            omega_.time == Time::continuous
                ? x == -conjugate(y)
                : x.imag() == 0 && y.imag() == 0 && std::fma(x.real(), y.real(), -1) == 0;
        if (exact) return Obstacle{Obstacle::Kind::resonance, x, y, 0, {}, {}};
      }
    }
    return std::nullopt;
  }

  // A tiny gap that the data determine would rule the solution, so every pair must be fragile.
  [[nodiscard]] std::optional<Obstacle> among_pairs() const {
    const auto is_fragile = [&](const Pair& pair) { return fragile(pair); };
    if (pairs_.empty() || !std::ranges::all_of(pairs_, is_fragile) || triangular(omega_))
      return std::nullopt;
    const Pair& first = pairs_.front();
    if (gap(first) > 0x1p-80 * norm_ && !rules_solutions(first)) return std::nullopt;
    const double moves =
        std::max(first.left->slope(*omega_.left), first.right->slope(*omega_.right));
    return Obstacle{Obstacle::Kind::resonance,
                    leading(first.left->value()),
                    leading(first.right->value()),
                    0x1p-45 * moves,
                    {},
                    {}};
  }

  // An estimate of the norm of Omega on these modes.
  [[nodiscard]] double gap(const Pair& pair) const {
    const WideComplex x = pair.left->value();
    const WideComplex y = pair.right->value();
    const auto doubt = [&](const Mode& mode, const WideComplex& partner) {
      return (mode.spread() + mode.error()) * (omega_.time == Time::discrete ? abs1(partner) : 1);
    };
    return abs1(gap_between(x, y, omega_.time)) + doubt(*pair.left, y) + doubt(*pair.right, x);
  }

  // How far that gap moves if the entries change by their own size.
  [[nodiscard]] double slope(const Pair& pair) const {
    const bool discrete = omega_.time == Time::discrete;
    return pair.left->slope(*omega_.left) * (discrete ? abs1(pair.right->value()) : 1) +
           pair.right->slope(*omega_.right) * (discrete ? abs1(pair.left->value()) : 1);
  }

  // The rule of singular_as_rounded, on the same trials, to first order and with a margin.
  [[nodiscard]] bool fragile(const Pair& pair) const {
    constexpr double margin = 4;
    const double size = gap(pair) + 0x1p-90 * norm_;  // Below that, refinement sees nothing.
    if (!(size <= coincident / margin * norm_)) return false;
    const bool discrete = omega_.time == Time::discrete;
    const Complex x = discrete ? leading(pair.left->value()) : 1;
    const Complex y = discrete ? leading(pair.right->value()) : 1;
    for (int trial = 0; trial < shaking_trials; ++trial) {
      const auto moves = [&](const Mode& mode, Side side) {
        const Matrix<Complex> image =
            product(as_complex(shake(omega_, side, trial)), mode.V().nearest());
        return product(mode.L(), Op::adjoint, image, Op::none);
      };
      const Matrix<Complex> dx = moves(*pair.left, Side::left);
      const Matrix<Complex> dy = pair.left == pair.right ? dx : moves(*pair.right, Side::right);
      double least = infinity;
      for (Index i = 0; i < dx.rows(); ++i) {
        for (Index j = 0; j < dy.rows(); ++j)
          least = std::min(least, modulus(dx(i, i) * conjugate(y) + x * conjugate(dy(j, j))));
      }
      if (least >= margin * decisive_change(omega_.order()) * size) return true;
    }
    return false;
  }

  // Far from normal, other modes can make a solution larger still, and the last bits harmless.
  [[nodiscard]] bool rules_solutions(const Pair& pair) const {
    auto size = static_cast<double>(omega_.order());
    for (const Mode* mode : {pair.left, pair.right})
      size *= frobenius_norm(mode->V().nearest()) * frobenius_norm(mode->L());
    if (pair.computed_gap == 0) return true;
    const Ball<T> probe(random_matrix<T>(omega_.rows(), omega_.cols(), 1));
    return max_norm(inverse_.solve(probe, Op::none, Symmetry::general).nearest()) *
               pair.computed_gap <=
           size;
  }

  // Yes if C has a large part in one pair; no if it has none in any, but for rounding.
  [[nodiscard]] std::optional<bool> excited(const Matrix<Complex>& C) const {
    bool clear = complete_;
    for (const Pair& pair : pairs_) {
      const Matrix<Complex>& L = pair.left->L();
      const Matrix<Complex>& M = pair.right->L();
      const Matrix<double> part = magnitudes(product(L, Op::adjoint, product(C, M), Op::none));
      const bool resonant = gap(pair) <= 0x1p-48 * slope(pair);
      if (resonant &&
          max_norm(part) > 0x1p-26 * max_norm(C) * frobenius_norm(L) * frobenius_norm(M))
        return true;
      const Matrix<double> sizes =
          product(magnitudes(L), Op::adjoint, product(magnitudes(C), magnitudes(M)), Op::none);
      const auto within_rounding = [](double x, double size) { return x <= 0x1p-48 * size; };
      clear =
          clear && resonant && std::ranges::equal(part.entries(), sizes.entries(), within_rounding);
    }
    return clear ? std::optional(false) : std::nullopt;
  }

  const TwoTerm<T>& omega_;
  const SchurInverse<T>& inverse_;
  double norm_;
  ModalForm left_;
  std::optional<ModalForm> right_;  // Unless it is the left.
  std::map<std::pair<Side, Index>, Mode> modes_;
  std::vector<Pair> pairs_;
  bool complete_ = false;  // Whether no other pair comes near.
};

}  // namespace

template <class T>
double relative_gap(const TwoTerm<T>& omega, const SchurInverse<T>& inverse) {
  double gap = infinity;
  const std::vector<Complex>& right = inverse.eigenvalues(Side::right);
  for (const Complex lambda : inverse.eigenvalues(Side::left)) {
    for (const Complex mu : right) gap = std::min(gap, abs1(gap_between(lambda, mu, omega.time)));
  }
  return gap == 0 ? 0 : gap / omega.norm_bound();
}

template <class T>
bool singular_as_rounded(const TwoTerm<T>& omega, const SchurInverse<T>& inverse, double gap) {
  if (gap > coincident || triangular(omega)) return false;
  constexpr int depth = 4;
  const Ball<T> zero(Matrix<T>::zeros(omega.rows(), omega.cols()));
  const Ball<T> Y = inverse.solve(Ball<T>(random_matrix<T>(omega.rows(), omega.cols(), 1)),
                                  Op::none, Symmetry::general);
  const Ball<T> image = omega.apply(Y, zero, Symmetry::general, depth);
  for (int trial = 0; trial < shaking_trials; ++trial) {
    TwoTerm<T> moved{omega.time, shaken(omega, Side::left, trial), {}};
    moved.right = omega.lyapunov() ? moved.left : shaken(omega, Side::right, trial);
    Ball<T> change = moved.apply(Y, zero, Symmetry::general, depth);
    add(change, -1, image, depth);
    const Ball<T> effect = inverse.solve(change, Op::none, Symmetry::general);
    if (max_norm(effect.nearest()) >= decisive_change(omega.order()) * max_norm(Y.nearest()))
      return true;
  }
  return false;
}

template <class T>
std::optional<Obstacle> find_resonance(const TwoTerm<T>& omega, const SchurInverse<T>& inverse,
                                       double gap, ConstView<T> C) {
  if (!(gap <= suspect_gap)) return std::nullopt;
  try {
    return Resonances<T>(omega, inverse).obstacle(C);
  } catch (const Breakdown&) {
    return std::nullopt;
  }
}

#define MATEQ_NEAR_SINGULAR_INSTANCES(T)                                                     \
  template double relative_gap(const TwoTerm<T>&, const SchurInverse<T>&);                   \
  template bool singular_as_rounded(const TwoTerm<T>&, const SchurInverse<T>&, double);      \
  template std::optional<Obstacle> find_resonance(const TwoTerm<T>&, const SchurInverse<T>&, \
                                                  double, ConstView<T>);
MATEQ_FOR_DOUBLES(MATEQ_NEAR_SINGULAR_INSTANCES)

}  // namespace mateq
