#include "solvers/newton.hpp"

#include "operators/single_inverse.hpp"
#include "solvers/marginal.hpp"

namespace mateq {

template <class T>
NewtonResult<T> newton(const RiccatiProblem<T>& problem, const Ball<T>& X, Spectrum wanted,
                       Factoring factoring, int& budget, Start start) {
  NewtonResult<T> result;
  const Index order = X.rows();
  std::optional<Iterate<T>> held;
  try {
    Iterate<T>& iterate = held.emplace(problem, X, start == Start::single ? 0 : usual_depth);
    double least_step = infinity;
    int setbacks = 0;
    constexpr int most_steps = 120;  // Enough to halve a start that is 2^100 too large.
    for (int count = 0; count < most_steps && setbacks < 4 && budget > 0; ++count) {
      --budget;
      const bool rough = start == Start::single && count == 0;
      if (!rough) iterate.resolve(factoring);
      const TwoTerm<T> omega = iterate.at().derivative.pencils();
      const auto inverse = factor(omega, rough ? Factoring::rough : factoring);
      if (spectrum(*inverse, omega.time) != wanted) break;

      // A derivative that has only the digits of single precision needs no better solves.
      const auto solver = rough ? single_inverse(inverse) : inverse;
      Witnesses<T> witnesses(omega, solver, wanted);
      std::optional<Enclosure> enclosure = enclose(iterate, *solver, witnesses);
      result.converged = iterate.last_step().empty() || iterate.relative_step() < 0x1p-40;
      if (!enclosure && result.converged && order > widest_order && setbacks > 0) {
        // P may be too ill conditioned to prove definite, and no wider arithmetic will follow.
        witnesses = Witnesses<T>(omega, inverse, Spectrum::mixed);
        enclosure = enclose(iterate, *inverse, witnesses);
      }
      if (enclosure) {
        result.solved = make_solved<T>(problem, iterate, std::move(enclosure),
                                       factored_with(inverse, factoring, witnesses));
        if (result.solved->tight()) return result;
      }
      // From so far off, doubling in double precision is quicker than Newton's method.
      if (rough && iterate.relative_step() > 1e-3) break;
      result.evening = witnesses.evening();
      const double step = max_norm(iterate.last_step());
      if (result.converged || !(step < least_step)) ++setbacks;
      least_step = std::min(least_step, step);
      // The closed loop may be known too roughly for the witnesses.
      if (result.converged) iterate.evaluate(iterate.depth() + 1);
    }
  } catch (const Breakdown&) {
    result.converged = false;
  }
  result.X = result.converged ? held->X() : X;
  return result;
}

template <class T>
std::shared_ptr<Solved<T>> marginal_newton(const RiccatiProblem<T>& problem, Ball<T> X,
                                           Spectrum wanted) {
  const Factoring factoring = X.rows() <= widest_order / 5 ? Factoring::wide : Factoring::schur;
  const auto within_closed_region = [&](const Iterate<T>& iterate, const Inverse<T>& inverse,
                                        double error) {
    const TwoTerm<T>& omega = iterate.at().derivative.pencils();
    const double margin = std::max(error, 1e-6) * std::max(omega.left->A.norm_bound(), 1.0);
    const double sign = wanted == Spectrum::stable ? 1 : -1;
    return std::ranges::all_of(inverse.eigenvalues(Side::left), [&](Complex z) {
      return sign * (omega.time == Time::continuous ? z.real() : std::abs(z) - 1) <= margin;
    });
  };
  std::optional<Marginal<T>> found =
      marginal_newton<T>(problem, std::move(X), factoring, within_closed_region);
  if (!found) return nullptr;
  return make_solved<T>(problem, found->iterate, std::move(found->enclosure),
                        {nullptr, factoring, infinity});
}

template std::shared_ptr<Solved<double>> marginal_newton(const RiccatiProblem<double>&,
                                                         Ball<double>, Spectrum);
template std::shared_ptr<Solved<Complex>> marginal_newton(const RiccatiProblem<Complex>&,
                                                          Ball<Complex>, Spectrum);
template NewtonResult<double> newton(const RiccatiProblem<double>&, const Ball<double>&, Spectrum,
                                     Factoring, int&, Start);
template NewtonResult<Complex> newton(const RiccatiProblem<Complex>&, const Ball<Complex>&,
                                      Spectrum, Factoring, int&, Start);

}  // namespace mateq
