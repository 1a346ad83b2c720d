#include "solvers/solved.hpp"

#include "linalg/random.hpp"

namespace mateq {

template <class T>
Solved<T>::Solved(const Iterate<T>& iterate, std::optional<Enclosure> enclosure,
                  Factored<T> factored)
    : units_(iterate.problem().units()),
      X_(iterate.X()),
      enclosure_(std::move(enclosure)),
      derivative_(iterate.at().derivative),
      factored_(std::move(factored)),
      stale_(!iterate.problem().linear() && derivative_.has_pencils()) {
  // An entry that the last correction cancelled, down to within its enclosure, is a zero of the
  // solution seen through rounding. Zero is the better answer, and its error is measured as any.
  const Matrix<T>& step = iterate.last_step();
  if (!enclosure_ || step.empty()) return;
  for (Index j = 0; j < step.cols(); ++j) {
    for (Index i = 0; i < step.rows(); ++i) {
      const double size = abs1(X_.nearest()(i, j));
      if (size > 0 && size <= 0x1p-8 * abs1(step(i, j)) &&
          size <= enclosure_->rows[i] * enclosure_->cols[j]) {
        vanishing_.push_back(i + j * step.rows());
      }
    }
  }
}

template <class T>
Matrix<T> Solved<T>::X() const {
  Matrix<T> result = scaled(X_.nearest(), units_.unknown);
  for (const Index k : vanishing_) result.entries()[k] = T{};
  return result;
}

template <class T>
double Solved<T>::relative_error(ConstView<T> Y) const {
  const double size = max_norm(Y);
  if (!enclosure_ || size == infinity) return infinity;
  const int exponent = exponent_of(size);
  bool exact = true;
  double largest = 0;
  constexpr Index panel = 32;
  for_each_piece(Y.all_cols(), panel, [&](Range cols) {
    const Scaling unknown = units_.unknown.of_columns(cols);
    Ball<T> difference;
    for (const Matrix<T>& word : X_.words) difference.words.emplace_back(word(Y.all_rows(), cols));
    add(difference, -1, scaled(Ball<T>(Matrix<T>(Y(Y.all_rows(), cols))), unknown.inverse()), 1);
    Matrix<double>& error = difference.radius;
    for (Index j = 0; j < cols.size(); ++j) {
      const double weight = enclosure_->cols[cols.begin + j];
      for (Index i = 0; i < Y.rows(); ++i) {
        error(i, j) += modulus(difference.nearest()(i, j)) + enclosure_->rows[i] * weight;
      }
    }
    exact = exact && max_norm(error) == 0;
    scale(error.view(), unknown.shifted(-exponent));
    largest = std::max(largest, max_norm(error));
  });
  if (exact) return 0;
  if (size == 0) return infinity;
  return round_up * (largest + 0x1p-1000) / std::ldexp(size, -exponent);
}

template <class T>
bool Solved<T>::graded() const {
  constexpr int mild = 8;
  return derivative_.has_pencils() &&
         spread(units_.unknown.rows) + spread(units_.unknown.cols) > 2 * mild;
}

// The size of one step of refinement, on a right-hand side with no structure.
template <class T>
double Solved<T>::measure(const Inverse<T>& inverse, bool in_user_units) const {
  const auto shaped = [&](Matrix<T> M, const Scaling& scaling) {
    if (in_user_units) scale(M.view(), scaling.shifted(-scaling.peak()));
    return M;
  };
  const Symmetry symmetry = derivative_.lyapunov() ? Symmetry::hermitian : Symmetry::general;
  Matrix<T> W = random_matrix<T>(derivative_.range().rows, derivative_.range().cols, 1);
  if (derivative_.lyapunov()) symmetrize(W.view());
  W = shaped(std::move(W), units_.residual.inverse());
  const Ball<T> Y = inverse.solve(Ball<T>(W), Op::none, symmetry);
  scale(W.view(), -1);
  const int depth = Y.words.size() > 1 ? 4 : 1;
  const Ball<T> R = derivative_.apply(Y, Ball<T>(std::move(W)), symmetry, depth);
  Ball<T> step = inverse.solve(R, Op::none, symmetry);
  return frobenius_norm(shaped(std::move(step.words.front()), units_.unknown)) /
         frobenius_norm(shaped(Y.nearest(), units_.unknown));
}

// Norms are taken in the user's units. Balancing a nearly triangular matrix grades it so steeply
// that errors which are small in the scaled units swamp them.
template <class T>
void Solved<T>::polish_for_user_units() const {
  constexpr double fine = 1e-8;
  try {
    const double error = measure(*polished_.inverse, true);
    if (!(error > std::max(fine, polished_.error))) return;
    auto inverse = factor_in_units(derivative_.pencils(), units_.unknown);
    const double better = measure(*inverse, true);
    if (better < std::min(error, 1.0) / 1024) {
      polished_ = {std::move(inverse), Factoring::schur, better};
    }
  } catch (const Breakdown&) {
    return;  // The user's units are the worse ones.
  }
}

template <class T>
const Factored<T>& Solved<T>::polished() const {
  std::call_once(polish_once_, [&] {
    polished_ = factored_;
    const double iterative = polished_.inverse ? 1e4 * polished_.inverse->tolerance() : 0;
    constexpr double finest = 1e-13;
    const double fine = std::max(derivative_.order() <= 32 ? finest : 1e-8, iterative);
    // Under cheap control the derivative in B is huge where Omega^-1 is tiny, and only the closed
    // loop of the very same gain cancels it.
    const double fresh = stale_ ? finest : fine;
    constexpr double coarse = 1e-5;  // Worth the cost of wide arithmetic in every later solve.
    const auto consider = [&](Factoring factoring, double favour = 1) {
      try {
        auto inverse = factor(derivative_, factoring);
        const double error = measure(*inverse);
        if (!polished_.inverse || error < favour * polished_.error) {
          polished_ = {std::move(inverse), factoring, error};
        }
      } catch (const Breakdown&) {
        return;  // The next factoring may do.
      }
    };
    if (polished_.inverse && polished_.error > fresh) polished_.error = measure(*polished_.inverse);
    if (polished_.error > fresh && polished_.factoring != Factoring::wide)
      consider(Factoring::schur, stale_ ? 16 : 1);
    if (polished_.error > fine && derivative_.has_robust_factoring()) consider(Factoring::qz);
    const Index affordable = polished_.error > 0.1 ? widest_order : widest_order / 4;
    if (polished_.error > std::max(coarse, fine) && derivative_.order() <= affordable)
      consider(Factoring::wide);
    if (polished_.inverse && graded()) polish_for_user_units();
  });
  if (!polished_.inverse) throw Breakdown("the derivative is singular");
  return polished_;
}

template <class T>
Linearization<T> Solved<T>::linearization() const {
  return {polished().inverse, units_.residual.inverse(), units_.unknown};
}

template <class T>
Linearization<T> Solved<T>::rough_linearization() const {
  constexpr double forgiven = 0x1p-10;
  const bool large = derivative_.order() >= least_single_order;
  const bool as_solved = large && !graded() && factored_.inverse && factored_.error <= forgiven;
  const Factored<T>& factored = as_solved ? factored_ : polished();
  Linearization<T> result{factored.inverse, units_.residual.inverse(), units_.unknown};
  if (const auto loose = factored.inverse->loosened()) result.inverse = loose;
  if (!as_solved) return result;
  result.excess = factored.error;
  if (derivative_.has_pencils()) {
    // The root mean square of the singular values stands for the norm of a factor.
    const TwoTerm<T>& omega = derivative_.pencils();
    const auto order = static_cast<double>(std::min(omega.rows(), omega.cols()));
    const double size =
        omega.norm_bound() / (omega.time == Time::continuous ? std::sqrt(order) : order);
    const double rounding = precision<Single<T>> * factored.norm * std::max(size, 1.0);
    // Large factors in discrete time make the inverse so small that it would leave the range.
    const double widest = 0x1p8 * std::sqrt(order);
    const bool in_range =
        factor_norm(omega.left->A) <= widest && factor_norm(omega.right->A) <= widest;
    result.single = in_range && rounding <= forgiven;
    if (result.single) result.excess += rounding;
  }
  return result;
}

template <class T>
double Solved<T>::solve_error() const {
  return polished().error;
}

// The solver factored at an earlier iterate, so eigenvalues get a factorization of their own.
template <class T>
std::vector<Complex> Solved<T>::eigenvalues() const {
  Factoring factoring = derivative_.has_robust_factoring() ? Factoring::qz : Factoring::schur;
  if (factored_.factoring == Factoring::wide) factoring = Factoring::wide;
  std::vector<Complex> result = factor(derivative_, factoring)->eigenvalues(Side::left);
  for (Complex& lambda : result) {
    lambda = {std::ldexp(lambda.real(), units_.time), std::ldexp(lambda.imag(), units_.time)};
  }
  return result;
}

template class Solved<double>;
template class Solved<Complex>;

}  // namespace mateq
