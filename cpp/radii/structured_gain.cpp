// Let Z be any right inverse of W(z), and Y its rows for the states. Then Z (I - d Y)^-1 is a right
// inverse of W(z + d), so
//
//   g(z + d) <= |E Z D + d E Z Y D| + |d|^2 |E Z Y| |Y D| / (1 - |d| |Y|).
//
// The first norm is convex in d, and so largest at a vertex. With the Z that is optimal at z the
// bound is of second order. That Z is huge next to an isolated spike of g, so a penalty on Y, in
// proportion to the cell, keeps the series convergent, and the bound covers the spike too.
#include "radii/structured_gain.hpp"

#include "linalg/blas.hpp"
#include "linalg/entrywise.hpp"
#include "linalg/factor.hpp"
#include "linalg/parallel.hpp"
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
  apply_qr_adjoint(A, both.view());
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

  // The one that minimizes |E x|^2 + |penalty states|^2, and a trace of the inputs.
  [[nodiscard]] Block penalized(double penalty) const {
    if (kernel_.empty()) return pseudoinverse_;
    const double trace = 1e-11 * frobenius_norm(E_);
    const auto weighted = [&](const Block& X) {
      Block result(E_.rows() + X.rows(), X.cols());
      gemm(1, E_, Op::none, X, Op::none, 0, result(E_.all_rows(), X.all_cols()));
      for (Index j = 0; j < X.cols(); ++j) {
        for (Index i = 0; i < X.rows(); ++i) {
          result(E_.rows() + i, j) = X(i, j) * (trace + (i < pseudoinverse_.cols() ? penalty : 0));
        }
      }
      return result;
    };
    Block Z = pseudoinverse_;
    gemm(-1, kernel_, Op::none, least_squares(weighted(kernel_), weighted(Z)).first, Op::none, 1,
         Z.view());
    return Z;
  }

 private:
  ConstView<Complex> E_;
  Block pseudoinverse_;
  Block kernel_;
};

std::pair<double, double> cell_gain(ConstView<Complex> W, ConstView<Complex> D,
                                    ConstView<Complex> E, std::span<const Complex> cell,
                                    double level) {
  const Complex z = cell.front();
  double reach = 0;
  for (const Complex vertex : cell) reach = std::max(reach, std::abs(vertex - z));
  const RightInverses inverses(W, E, z);
  Block Z = inverses.penalized(0);
  const double gain = two_norm(product(product(E, Z), D));

  double bound = infinity;
  double penalty = reach * level / frobenius_norm(D);
  constexpr int most_penalties = 5;
  for (int count = 0; count <= most_penalties && bound > level; ++count, penalty *= 6) {
    if (count > 0) Z = inverses.penalized(penalty / 6);
    const ConstView<Complex> Y = Z(W.all_rows(), W.all_rows());
    const double ratio = reach * two_norm(Block(Y));
    if (!(ratio < 1)) continue;
    const Block EZ = product(E, Z);
    const Block YD = product(Y, D);
    const Block constant = product(EZ, D);
    const Block slope = product(EZ, YD);
    double linear = 0;
    for (const Complex vertex : cell.subspan(1)) {
      Block H = constant;
      for (Index k = 0; k < H.size(); ++k) H.entries()[k] += times(vertex - z, slope.entries()[k]);
      linear = std::max(linear, two_norm(std::move(H)));
    }
    bound = std::min(bound, linear + reach * reach * frobenius_norm(product(EZ, Y)) *
                                         frobenius_norm(YD) / (1 - ratio));
    if (ratio < 0.25) break;  // A penalty has nothing more to gain.
  }
  return {gain, bound};
}

}  // namespace

Matrix<double> structured_gains(ConstView<Complex> W, ConstView<Complex> D, ConstView<Complex> E,
                                ConstView<Complex> cells, double level) {
  Matrix<double> result(2, cells.cols());
  in_parallel(cells.cols(), [&] {
    return [&](Index k) {
      try {
        const std::span cell(cells.column(k), static_cast<std::size_t>(cells.rows()));
        std::tie(result(0, k), result(1, k)) = cell_gain(W, D, E, cell, level);
      } catch (const Breakdown&) {
        result(0, k) = result(1, k) = infinity;  // W(z) is not surjective.
      }
    };
  });
  return result;
}

}  // namespace mateq
