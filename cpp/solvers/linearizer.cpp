#include "solvers/linearizer.hpp"

#include "linalg/random.hpp"
#include "operators/working_bases.hpp"
#include "solvers/tuning.hpp"

namespace mateq {
namespace {

// About how much one side of a solve magnifies rounding errors, where its bases are not unitary.
template <class T>
double distortion(Bases<T> bases, const Ball<T>& E) {
  if (bases.in.empty()) return infinity;
  if (bases.unitary()) return 1;
  const double e = E.absent() ? 1 : typical_gain(E.nearest());
  return std::max(1.0, typical_gain(bases.in) * typical_gain(bases.out) * e);
}

}  // namespace

template <class T>
bool Linearizer<T>::graded() const {
  constexpr int mild = 8;
  return derivative_.is_two_term() &&
         spread(units_.unknown.rows) + spread(units_.unknown.cols) > 2 * mild;
}

// The size of one step of refinement, on a right-hand side with no structure.
template <class T>
double Linearizer<T>::measure(const Inverse<T>& inverse, bool in_user_units) const {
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
  const int depth = Y.words.size() > 1 ? 2 * static_cast<int>(Y.words.size()) : 1;
  const Ball<T> R = derivative_.apply(Y, Ball<T>(std::move(W)), symmetry, depth);
  Ball<T> step = inverse.solve(R, Op::none, symmetry);
  return frobenius_norm(shaped(std::move(step.words.front()), units_.unknown)) /
         frobenius_norm(shaped(Y.nearest(), units_.unknown));
}

// Norms are taken in the user's units. Balancing a nearly triangular matrix grades it so steeply
// that errors which are small in the scaled units swamp them.
template <class T>
void Linearizer<T>::polish_for_user_units() const {
  constexpr double fine = 1e-8;
  try {
    const double error = measure(*polished_.inverse, true);
    if (!(error > std::max(fine, polished_.error))) return;
    auto inverse = factor_in_units(derivative_.two_term(), units_.unknown);
    const double better = measure(*inverse, true);
    if (better < std::min(error, 1.0) / 1024) {
      polished_ = {std::move(inverse), Factoring::schur, better};
    }
  } catch (const Breakdown&) {
    return;  // The user's units are the worse ones.
  }
}

template <class T>
const Factored<T>& Linearizer<T>::polished() const {
  std::call_once(polish_once_, [&] {
    polished_ = factored_;
    const double iterative = polished_.inverse ? 1e4 * polished_.inverse->tolerance() : 0;
    constexpr double finest = 1e-13;
    const double fine =
        std::max(derivative_.order() <= tuning::largest_fine_analysis ? finest : 1e-8, iterative);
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
    if (polished_.error > fresh && polished_.factoring < Factoring::wide)
      consider(Factoring::schur, stale_ ? 16 : 1);
    const bool qz_differs = !derivative_.is_two_term() || derivative_.two_term().descriptor();
    if (polished_.error > fine && qz_differs) consider(Factoring::qz);
    const Index affordable = polished_.error > 0.1 ? tuning::widest_solve : tuning::widest_analysis;
    if (polished_.error > std::max(coarse, fine) && derivative_.order() <= affordable)
      consider(Factoring::wide);
    if (polished_.inverse && graded()) polish_for_user_units();
  });
  if (!polished_.inverse) throw Breakdown("the derivative is singular");
  return polished_;
}

template <class T>
Linearization<T> Linearizer<T>::linearization() const {
  return {polished().inverse, units_.residual.inverse(), units_.unknown};
}

template <class T>
Linearization<T> Linearizer<T>::rough_linearization() const {
  constexpr double forgiven = 0x1p-10;
  const bool large = derivative_.order() >= tuning::least_single;
  const bool as_solved = large && !graded() && factored_.inverse && factored_.error <= forgiven;
  const Factored<T>& factored = as_solved ? factored_ : polished();
  Linearization<T> result{factored.inverse, units_.residual.inverse(), units_.unknown};
  if (const auto loose = factored.inverse->loosened()) result.inverse = loose;
  if (!as_solved) return result;
  result.excess = factored.error;
  if (const SchurFactors<T> schur = result.schur(); schur && derivative_.is_two_term()) {
    // The root mean square of the singular values stands for the norm of a factor.
    const TwoTerm<T>& omega = derivative_.two_term();
    const auto order = static_cast<double>(std::min(omega.rows(), omega.cols()));
    const bool one_factor = omega.time == Time::continuous && !omega.descriptor();
    const double size = omega.norm_bound() / (one_factor ? std::sqrt(order) : order);
    // Errors are even in the solver's units, so in the user's about half of the spread shows.
    const int grading = std::max(spread(result.in.rows) + spread(result.in.cols),
                                 spread(result.out.rows) + spread(result.out.cols));
    const double rounding = precision<Single<T>> * factored.norm * std::max(size, 1.0) *
                            std::exp2(0.5 * grading) *
                            distortion(schur->bases(Side::left), omega.left->E) *
                            distortion(schur->bases(Side::right), omega.right->E);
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
SchurFactors<T> Linearizer<T>::schur_form() const {
  const bool plain =
      factored_.factoring == Factoring::schur || factored_.factoring == Factoring::qz;
  auto own = std::dynamic_pointer_cast<const SchurInverse<T>>(factored_.inverse);
  if (own && plain && !stale_) return own;
  return factor_carefully(derivative_.two_term(), Factoring::schur);
}

// The solver factored at an earlier iterate, so eigenvalues get a factorization of their own.
template <class T>
std::vector<Complex> Linearizer<T>::eigenvalues() const {
  const TwoTerm<T>& omega = derivative_.two_term();
  Factoring factoring = omega.descriptor() ? Factoring::qz : Factoring::schur;
  if (factored_.factoring == Factoring::wide) factoring = Factoring::wide;
  // Only the solver has the basis of a congruence, and it factored at a nearly final X.
  const SchurFactors<T> factors =
      factored_.factoring == Factoring::congruent
          ? std::static_pointer_cast<const SchurInverse<T>>(factored_.inverse)
          : factor(omega, factoring);
  std::vector<Complex> result = factors->eigenvalues(Side::left);
  for (Complex& lambda : result) {
    lambda = {std::ldexp(lambda.real(), units_.time), std::ldexp(lambda.imag(), units_.time)};
  }
  return result;
}

template class Linearizer<double>;
template class Linearizer<Complex>;

}  // namespace mateq
