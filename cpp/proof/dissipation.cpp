#include "proof/dissipation.hpp"

#include "ball/solve.hpp"

namespace mateq {
namespace {

template <class T>
Ball<T> exactly(ConstView<T> M) {
  return Ball<T>(Matrix<T>(M));
}

template <class T>
Ball<T> rows_of(ConstView<T> XH, Range rows) {
  return exactly(XH(XH.all_rows(), rows));
}

template <class T>
Ball<T> with_rows_scaled(Ball<T> X, const Exponents& exponents) {
  const Scaling scaling{exponents, Exponents(X.cols())};
  return scaled(std::move(X), scaling);
}

template <class T, class... More>
std::vector<Ball<T>> side_by_side(Ball<T> first, More... more) {
  std::vector<Ball<T>> groups;
  groups.push_back(std::move(first));
  (groups.push_back(std::move(more)), ...);
  return groups;
}

// A matrix of the given order, with M in its corner and zeros elsewhere.
template <class T>
Ball<T> bordered(const Ball<T>& M, Index order) {
  const Range corner{0, M.rows()};
  Ball<T> result;
  for (const Matrix<T>& word : M.words) {
    assign<T>(result.words.emplace_back(Matrix<T>::zeros(order, order))(corner, corner), word);
  }
  result.radius = Matrix<double>::zeros(order, order);
  assign<double>(result.radius(corner, corner), M.radius);
  return result;
}

// Whether Z is exactly the first columns of Y D^(1/2). Of the two scalings, one cannot underflow.
template <class T>
bool leads(ConstView<T> ZH, const Reference<T>& near) {
  if (ZH.rows() > near.YH.rows()) return false;
  std::vector<double> up(ZH.rows());
  std::vector<double> down(ZH.rows());
  for (Index j = 0; j < ZH.rows(); ++j) {
    const int exponent = near.exponents[j];
    if (exponent % 2 != 0 || std::abs(exponent) > 2000) return false;
    up[j] = power_of_two(exponent / 2);
    down[j] = power_of_two(-exponent / 2);
  }
  for (Index i = 0; i < ZH.cols(); ++i) {
    const T* z = ZH.column(i);
    const T* y = near.YH.column(i);
    for (Index j = 0; j < ZH.rows(); ++j) {
      if (z[j] != y[j] * up[j] || y[j] != z[j] * down[j]) return false;
    }
  }
  return true;
}

// Bounds the norm of Z Z^H - Y D Y^H. If Z leads, the other columns of Y are all that is left.
// Otherwise, with Z = Y K + G, it is [Y G] [K K^H - D, K; K^H, I] [Y G]^H.
template <class T>
double distance_to(ConstView<T> ZH, const Reference<T>& near, int depth) {
  const Index k = near.YH.rows();
  if (leads(ZH, near)) {
    const Range rest{ZH.rows(), k};
    if (rest.size() == 0) return 0;
    const Exponents exponents(near.exponents.begin() + rest.begin, near.exponents.end());
    const Ball<T> D = with_rows_scaled(Ball<T>(Matrix<T>::identity(rest.size())), exponents);
    const auto F = [&](Range rows) { return side_by_side(exactly<T>(near.YH(rest, rows))); };
    return low_rank_norm<T>(ZH.cols(), F, D, {});
  }
  const Index order = k + ZH.rows();
  const Ball<T> K = exactly(near.K);
  Ball<T> corner = negated(with_rows_scaled(Ball<T>(Matrix<T>::identity(k)), near.exponents));
  multiply_add(corner, 1, K, Op::none, K, Op::adjoint, 1);
  Ball<T> M = bordered(corner, order);
  Matrix<T>& entries = M.words.front();
  assign(entries({0, k}, {k, order}), near.K);
  assign_adjoint(entries({k, order}, {0, k}), near.K);
  shift_diagonal(entries({k, order}, {k, order}), 1);
  const auto F = [&](Range rows) {
    Ball<T> Y = rows_of(near.YH, rows);
    Ball<T> G = rows_of(ZH, rows);
    multiply_add(G, -1, K, Op::adjoint, Y, Op::none, depth);
    return side_by_side(std::move(Y), std::move(G));
  };
  return low_rank_norm<T>(ZH.cols(), F, M, {});
}

// A lower bound on the 2-norm of Z.
template <class T>
double norm_floor(ConstView<T> ZH, ConstView<T> top) {
  const Ball<T> x = exactly(top);
  Matrix<double> pieces = Matrix<double>::zeros(ZH.cols(), 1);
  for_each_piece(ZH.all_cols(), low_rank::rows_at_once, [&](Range rows) {
    const Ball<T> image = product(x, rows_of(ZH, rows), 0);
    const double least = frobenius_norm(image.nearest()) / round_up - image.uncertainty();
    pieces(rows.begin, 0) = least > 0x1p-900 && least < infinity ? least : 0;
  });
  const double floor = frobenius_norm(pieces) / (round_up * x.norm_bound());
  return floor > 0x1p-500 && floor < 0x1p500 && x.norm_bound() > 0x1p-500 ? floor : 0;
}

// The least s |X| + t |P| with t - g t^2 / s >= (1 + s) rho, roughly. With t = (1 + b)(1 + s) rho,
// that holds for s = q / (1 - q) and any q >= g rho (1 + b)^2 / b.
double riccati_error(double rho, double g, double X, double P) {
  const double product = times_up(g, rho);
  const double best = std::sqrt(g * X / (g * X + P));
  const double b = std::min(1.0, std::max({16 * product, 0x1p-20, best}));
  const double q = times_up(round_up, product, (1 + b) * (1 + b) / b);
  if (!(q < 0.5)) return infinity;
  return times_up(round_up, times_up(q, X) + times_up(1 + b, rho, P), 1 / (1 - q));
}

}  // namespace

template <class T>
Dissipation<T>::Dissipation(const SparseEquation<T>& equation, const Multipliers<T>& multipliers,
                            const ProposedSolve<T>& solve)
    : left_(multipliers.left),
      A_(product(left_, equation.A)),
      E_(product(left_, equation.E)),
      WH_(equation.WH) {
  const SparseSum<T>& right = multipliers.right;
  const bool discrete = equation.time == Time::discrete;
  if (discrete) {
    // A X A^H - E X E^H is the continuous operator of A - E and (A + E) / 2.
    SparseSum<T> difference = combination(1, A_, -1, E_);
    E_ = combination(0.5, A_, 0.5, E_);
    A_ = std::move(difference);
  }
  const SparseSum<T> A = product(A_, right);
  const SparseSum<T> E = product(E_, right);
  const SparseSum<T> EH = adjoint(E);
  double skew = 0;  // Bounds the norm of E M^-1 - I.
  if (multipliers.mass) {
    H_ = combination(-0.5, A, -0.5, adjoint(A));
    const SparseSum<T> gap = combination(1, combination(0.5, E, 0.5, EH), -multipliers.least,
                                         product(adjoint(right), right));
    const double floor = eigenvalue_floor(gap, *multipliers.mass);
    if (!(floor > 0 && multipliers.least > 0)) throw Breakdown("the mass is not proven definite");
    size_ = times_up(round_up, round_up / multipliers.least);
    skew = times_up(norm_bound(combination(0.5, E, -0.5, EH)), round_up / floor);
  } else {
    if (!discrete) throw Breakdown("continuous time needs a mass");
    const SparseSum<T> half = product(A, EH);
    H_ = combination(-0.5, half, -0.5, adjoint(half));
    const double norm = norm_bound(right);
    size_ = times_up(round_up, norm, norm);
  }
  floor_ = eigenvalue_floor(H_, multipliers.damping);
  const double lost = skew == 0 ? 0 : times_up(norm_bound(A), skew, round_up / floor_);
  if (!(floor_ > 0x1p-500 && floor_ < 0x1p500 && lost < 0.5)) {
    throw Breakdown("the damping is not proven definite");
  }
  slack_ = round_up / (1 - lost);
  if (equation.BH.empty()) return;

  if (discrete) throw Breakdown("no check for a discrete Riccati equation");
  take_inputs(equation);
  const SparseSum<T> rightH = adjoint(right);
  const auto F = [&](Range rows) {
    return side_by_side(with_rows_scaled(rows_of_product(rightH, equation.BH, rows), input_units_));
  };
  const double root = std::sqrt(level(F, weight_, solve)) +
                      (skew == 0 ? 0 : times_up(skew, std::sqrt(level(F, weight_, {}))));
  curvature_ = times_up(round_up, root, root);
}

template <class T>
void Dissipation<T>::take_inputs(const SparseEquation<T>& equation) {
  const Index m = equation.R.rows();
  BH_ = sparse_sum(equation.BH);
  input_units_ = Exponents(m);
  for (Index i = 0; i < m; ++i) input_units_[i] = -exponent_of(abs1(equation.R(i, i))) / 2;
  const Ball<T> R =
      scaled(hermitian_part(Matrix<T>(equation.R)), Scaling{input_units_, input_units_});
  if (!positive_definite(R)) throw Breakdown("R is not proven definite");
  weight_ = BallSolver<T>(R).solve(Ball<T>(Matrix<T>::identity(m)), 2);
}

// diag(2^exponents) X^H B, in the units of the inputs.
template <class T>
Ball<T> Dissipation<T>::times_input(ConstView<T> XH, const Exponents& exponents) const {
  return scaled(rows_of_product(BH_, XH, {0, BH_.rows()}), Scaling{exponents, input_units_});
}

template <class T>
double Dissipation<T>::level(const Tall<T>& F, const Ball<T>& M,
                             const ProposedSolve<T>& solve) const {
  return times_up(0.5, slack_, low_rank_norm<T>(order(), F, M, {floor_, &H_, solve}));
}

// With G = U + W C^H - V N and J = W - V C, the residual is
// V (N + N^H - C C^H - gain R^-1 gain^H) V^H + G V^H + V G^H + J J^H.
template <class T>
double Dissipation<T>::residual_level(const Reference<T>& near, const Ball<T>& gain,
                                      const ProposedSolve<T>& solve) const {
  const Index k = near.YH.rows();
  const Index columns = 2 * k + sources();
  const Ball<T> C = exactly(near.C);
  Ball<T> corner = exactly(near.N);
  add_adjoint(corner, 1);
  multiply_add(corner, -1, C, Op::none, C, Op::adjoint, 1);
  if (!gain.absent()) {
    multiply_add(corner, -1, product(gain, weight_, 1), Op::none, gain, Op::adjoint, 1);
  }
  Ball<T> M = bordered(corner, columns);
  Matrix<T>& entries = M.words.front();
  for (Index i = 0; i < k; ++i) entries(i, k + i) = entries(k + i, i) = T(1.0);
  for (Index i = 2 * k; i < columns; ++i) entries(i, i) = T(1.0);
  const auto F = [&](Range rows) {
    Ball<T> V = rows_of_product(E_, near.YH, rows);
    Ball<T> J = rows_of_product<T>(left_, WH_, rows);
    std::vector<Ball<T>> groups(1);
    for (const auto& [part, depth] :
         {std::pair(Range{0, near.precise}, 1), std::pair(Range{near.precise, k}, 0)}) {
      if (part.size() == 0) continue;
      const Exponents exponents(near.exponents.begin() + part.begin,
                                near.exponents.begin() + part.end);
      Ball<T> G =
          with_rows_scaled(rows_of_product(A_, near.YH(part, near.YH.all_cols()), rows), exponents);
      multiply_add(G, 1, exactly(near.C(part, near.C.all_cols())), J, depth);
      multiply_add(G, -1, exactly(near.N({0, k}, part)), Op::adjoint, V, Op::none, depth);
      groups.push_back(std::move(G));
    }
    multiply_add(J, -1, C, Op::adjoint, V, Op::none, 0);
    groups.front() = std::move(V);
    groups.push_back(std::move(J));
    return groups;
  };
  return level(F, M, solve);
}

template <class T>
double Dissipation<T>::relative_error(ConstView<T> ZH, ConstView<T> top, const Reference<T>& near,
                                      const ProposedSolve<T>& solve) const {
  const double norm = norm_floor(ZH, top);
  if (norm == 0) return infinity;
  const Ball<T> gain = weight_.absent() ? Ball<T>() : times_input(near.YH, near.exponents);
  const double rho = residual_level(near, gain, solve);
  const double distance = distance_to(ZH, near, solve ? 1 : 0);
  double error = times_up(rho, size_);
  if (!weight_.absent()) {
    const Ball<T> own_gain = times_input(ZH, Exponents(ZH.rows()));
    const auto change = [&](Range rows) {
      Ball<T> F = product(own_gain, Op::adjoint, rows_of_product(E_, ZH, rows), Op::none, 0);
      multiply_add(F, -1, gain, Op::adjoint, rows_of_product(E_, near.YH, rows), Op::none, 0);
      return side_by_side(std::move(F));
    };
    if (!(times_up(4 * round_up, curvature_, rho + level(change, weight_, solve)) < 1)) {
      return infinity;
    }
    const double frobenius = rounded_up(frobenius_norm(ZH));
    const double size = rounded_up(times_up(frobenius, frobenius) + distance);
    error = riccati_error(rho, curvature_, size, size_);
  }
  return times_up(round_up, distance + error, 1 / norm, 1 / norm);
}

template class Dissipation<double>;
template class Dissipation<Complex>;

}  // namespace mateq
