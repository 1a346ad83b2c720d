// Let Z be any right inverse of W(z), and Y its rows for the states. Then Z (I - d Y)^-1 is a right
// inverse of W(z + d), so
//
//   g(z + d) <= |E Z D + d E Z Y D| + |d|^2 |E Z Y| |Y D| / (1 - |d| |Y|).
//
// The first norm is convex in d, and so largest at a vertex. With the Z that is optimal at z the
// bound is of second order. That Z is huge next to an isolated spike of g, so a penalty on Y, in
// proportion to the cell, keeps the series convergent, and the bound covers the spike too.
//
// In the 1- and infinity-norms the best solution x of W(z) x = D u is not linear in u. So each
// vertex takes its own best x + h with W(z) h = d states(x). Their weighted mean misses the
// equation at z + d by d states(h), which the series makes up.
#include "radii/structured_gain.hpp"

#include <optional>

#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/factor.hpp"
#include "linalg/parallel.hpp"
#include "radii/least_norm.hpp"
#include "schur/schur.hpp"

namespace mateq {
namespace {

using Block = Matrix<Complex>;

// For a tall A = Q [R; 0] of full rank: R^-1 times the top of Q^H B, and the bottom of Q^H B.
std::pair<Block, Block> least_squares(const Block& A, ConstView<Complex> B) {
  const Range top = A.all_cols();
  const Range right{top.end, top.end + B.cols()};
  Block both(A.rows(), right.end);
  assign(both(A.all_rows(), top), A);
  assign(both(A.all_rows(), right), B);
  Qr<Complex>{A}.apply(Op::adjoint, both.view());
  return {Lu<Complex>(Block(both(top, top))).solve(Block(both(top, right))),
          Block(both({top.end, A.rows()}, right))};
}

class RightInverses {
 public:
  RightInverses(ConstView<Complex> W, ConstView<Complex> E, Complex z) : E_(E) {
    Block shifted = adjoint(W);
    for (Index i = 0; i < W.rows(); ++i) shifted(i, i) -= std::conj(z);
    const auto [inverse, kernel] = least_squares(shifted, Block::identity(W.cols()));
    pseudoinverse_ = adjoint(inverse);
    kernel_ = adjoint(kernel);
  }

  [[nodiscard]] const Block& kernel() const { return kernel_; }

  // E X, above the penalty times the states of X, and a trace of all of X.
  [[nodiscard]] Block weighted(const Block& X, double penalty) const {
    const double trace = 1e-11 * frobenius_norm(E_);
    Block result(E_.rows() + X.rows(), X.cols());
    gemm(1, E_, Op::none, X, Op::none, 0, result(E_.all_rows(), X.all_cols()));
    for (Index j = 0; j < X.cols(); ++j) {
      for (Index i = 0; i < X.rows(); ++i) {
        result(E_.rows() + i, j) = X(i, j) * (trace + (i < pseudoinverse_.cols() ? penalty : 0));
      }
    }
    return result;
  }

  // The one whose weighted columns are least in the 2-norm.
  [[nodiscard]] Block penalized(double penalty) const {
    Block Z = pseudoinverse_;
    if (kernel_.empty()) return Z;
    const Block steps = least_squares(weighted(kernel_, penalty), weighted(Z, penalty)).first;
    gemm(-1, kernel_, Op::none, steps, Op::none, 1, Z.view());
    return Z;
  }

 private:
  ConstView<Complex> E_;
  Block pseudoinverse_;
  Block kernel_;
};

// The right inverse Z at the first point of a cell, and how far its series is from diverging.
struct Expansion {
  Expansion(const RightInverses& inverses, ConstView<Complex> E, std::span<const Complex> points,
            double weight)
      : cell(points),
        reach(reach_of(points)),
        penalty(weight),
        Z(inverses.penalized(weight)),
        Y(std::as_const(Z)(Z.all_cols(), Z.all_cols())),
        EZ(product(E, Z)),
        ratio(reach > 0 ? reach * two_norm(Y) : 0) {}

  static double reach_of(std::span<const Complex> cell) {
    double reach = 0;
    for (const Complex vertex : cell) reach = std::max(reach, std::abs(vertex - cell.front()));
    return reach;
  }

  std::span<const Complex> cell;
  double reach;
  double penalty;
  Block Z;
  Block Y;
  Block EZ;
  double ratio;
};

// X + d slope.
Block moved(Block X, Complex d, const Block& slope) {
  for (Index k = 0; k < X.size(); ++k) X.entries()[k] += times(d, slope.entries()[k]);
  return X;
}

struct Gains {
  double at_point = 0;
  double over_cell = 0;
};

Gains euclidean_gains(const Expansion& at, ConstView<Complex> D) {
  const Block constant = product(at.EZ, D);
  const double gain = two_norm(constant);
  if (!(at.ratio < 1) || at.cell.size() == 1) return {gain, infinity};
  const Block YD = product(at.Y, D);
  const Block slope = product(at.EZ, YD);
  double linear = 0;
  for (const Complex vertex : at.cell.subspan(1)) {
    linear = std::max(linear, two_norm(moved(constant, vertex - at.cell.front(), slope)));
  }
  return {gain, linear + at.reach * at.reach * frobenius_norm(product(at.EZ, at.Y)) *
                             frobenius_norm(YD) / (1 - at.ratio)};
}

// The 1- or infinity-norm, one column of D at a time.
class ColumnGains {
 public:
  ColumnGains(const RightInverses& inverses, const Expansion& at, ConstView<Complex> E,
              VectorNorm norm, double level)
      : inverses_(inverses), at_(at), E_(E), norm_(norm), level_(level) {
    Block rows(E.rows(), 1);
    for (Index i = 0; i < E.rows(); ++i)
      rows(i, 0) = frobenius_norm(at.EZ({i, i + 1}, at.Y.all_cols()));
    repair_ =
        at.ratio < 1 ? at.reach * vector_norm(rows.entries(), norm) / (1 - at.ratio) : infinity;
    if (inverses.kernel().empty()) return;
    // With K = Q R, Q gives the orthonormal basis, and R^-1 of it the way back.
    const Block K = inverses.weighted(inverses.kernel(), at.penalty);
    const Block inverse = least_squares(K, Block::identity(K.rows())).first;
    const Block basis = Qr<Complex>(K).basis();
    steer_ = product(inverses.kernel(), product(inverse, basis));
    rows_ = {0, at.penalty > 0 ? E.rows() + at.Y.rows() : E.rows()};
    solver_.emplace(Block(basis(rows_, basis.all_cols())), norm);
  }

  // Once one column has kept the cell open, no more is spent on the bounds of the others.
  Gains operator()(ConstView<Complex> d) {
    const bool point_only = at_.cell.size() == 1;
    Block x = product(at_.Z, d);
    const Gains plain{size(x), over_cell(x, infinity)};
    if (!solver_ || (plain.at_point <= level_ &&
                     (point_only || plain.over_cell <= level_ || !(at_.ratio < 1)))) {
      return plain;
    }
    double slack = 1e-10 * plain.at_point;
    x = improved(std::move(x), level_, slack);
    const double gain = size(x);
    if (point_only || stays_open_) return {gain, plain.over_cell};
    slack = std::max(slack, gain * at_.ratio * at_.ratio / 100);
    const double bound = std::min(plain.over_cell, over_cell(x, slack));
    // The cell of the minimum itself is always a little above the level, and has to close.
    stays_open_ = bound > level_ * (1 + 0x1p-20);
    return {gain, bound};
  }

 private:
  [[nodiscard]] double size(const Block& x) const {
    const Block image = product(E_, x);
    return vector_norm(image.entries(), norm_);
  }

  // x plus a vector of the kernel.
  Block improved(Block x, double level, double& slack) {
    if (!solver_ || slack == infinity) return x;
    const Block p = inverses_.weighted(x, at_.penalty);
    const std::vector<Complex> y = solver_->solve(p.entries().first(rows_.end), level, slack);
    const ConstView<Complex> steps(y.data(), steer_.cols(), 1, steer_.cols());
    gemm(1, steer_, Op::none, steps, Op::none, 1, x.view());
    return x;
  }

  double over_cell(const Block& x, double slack) {
    if (!(at_.ratio < 1) || at_.cell.size() == 1) return infinity;
    const Range states = at_.Y.all_rows();
    const Block slope = product(at_.Z, x(states, {0, 1}));
    double linear = 0;
    double change = 0;
    for (const Complex vertex : at_.cell.subspan(1)) {
      double used = slack;
      Block there = improved(moved(x, vertex - at_.cell.front(), slope), 0, used);
      linear = std::max(linear, size(there));
      add(there.view(), -1, x);
      change = std::max(change, frobenius_norm<Complex>(there(states, {0, 1})));
    }
    return linear + repair_ * change;
  }

  const RightInverses& inverses_;
  const Expansion& at_;
  ConstView<Complex> E_;
  VectorNorm norm_;
  double level_;
  double repair_ = infinity;  // Times the change of the states, it bounds the rest of the series.
  bool stays_open_ = false;
  Block steer_;
  Range rows_{0, 0};
  std::optional<LeastNorm> solver_;
};

Gains cell_gain(ConstView<Complex> W, ConstView<Complex> D, ConstView<Complex> E,
                std::span<const Complex> cell, double norm, double level) {
  const RightInverses inverses(W, E, cell.front());
  const auto gains = [&](const Expansion& at) {
    if (norm == 2) return euclidean_gains(at, D);
    ColumnGains column(inverses, at, E, norm == 1 ? VectorNorm::one : VectorNorm::infinity, level);
    Gains most;
    for (Index j = 0; j < D.cols(); ++j) {
      const Gains found = column(D(D.all_rows(), {j, j + 1}));
      most.at_point = std::max(most.at_point, found.at_point);
      most.over_cell =
          std::isnan(found.over_cell) ? infinity : std::max(most.over_cell, found.over_cell);
    }
    return most;
  };
  Expansion at(inverses, E, cell, 0);
  Gains result = gains(at);
  double penalty = at.reach * level / frobenius_norm(D);
  constexpr int most_penalties = 5;
  // Below a ratio of 1/4 a penalty has nothing more to gain.
  for (int count = 0; count < most_penalties && result.over_cell > level && !(at.ratio < 0.25);
       ++count, penalty *= 6) {
    at = Expansion(inverses, E, cell, penalty);
    if (at.ratio < 1) result.over_cell = std::min(result.over_cell, gains(at).over_cell);
  }
  return result;
}

}  // namespace

Matrix<double> structured_gains(ConstView<Complex> W, ConstView<Complex> D, ConstView<Complex> E,
                                ConstView<Complex> cells, double norm, double level,
                                Index threads) {
  Matrix<double> result(2, cells.cols());
  in_parallel(cells.cols(), threads, [&] {
    return [&](Index k) {
      try {
        const std::span cell(cells.column(k), static_cast<std::size_t>(cells.rows()));
        const Gains gains = cell_gain(W, D, E, cell, norm, level);
        result(0, k) = gains.at_point;
        result(1, k) = gains.over_cell;
      } catch (const Breakdown&) {
        result(0, k) = result(1, k) = infinity;  // W(z) is not surjective.
      }
    };
  });
  return result;
}

}  // namespace mateq
