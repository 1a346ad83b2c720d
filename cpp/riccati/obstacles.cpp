#include "riccati/obstacles.hpp"

#include "linalg/factor.hpp"
#include "linalg/pattern.hpp"
#include "riccati/extended_pencil.hpp"
#include "solvers/mode.hpp"

namespace mateq {
namespace {

template <class T>
ModalForm modal_form(const std::shared_ptr<const Pencil<T>>& pencil) {
  return {*factor(TwoTerm<T>{Time::continuous, pencil, pencil}, Factoring::schur), Side::left};
}

// Whether each entry is lost beside the terms that make it up. A norm would not do: it is also
// small at the end of a long chain of couplings.
bool cancels(const Ball<Complex>& sums, const Matrix<double>& terms, Index j, double tolerance) {
  for (Index i = 0; i < sums.rows(); ++i) {
    const double noise = sums.radius.empty() || terms(i, j) == 0 ? 0 : sums.radius(i, j);
    if (!(abs1(sums.nearest()(i, j)) + noise <= tolerance * terms(i, j))) return false;
  }
  return true;
}

// Without the entries that are only the noise of refinement.
Ball<Complex> cleaned(Ball<Complex> V) {
  const double noise = 0x1p-90 * max_norm(V.nearest());
  for (Index k = 0; k < V.nearest().size(); ++k) {
    if (abs1(V.nearest().entries()[k]) > noise) continue;
    for (Matrix<Complex>& word : V.words) word.entries()[k] = 0;
  }
  return V;
}

// The mode belongs to (A^H, E^H), and `reach` is B^H or G.
template <class T>
std::optional<Obstacle> as_unreached(Mode& mode, const Pencil<T>& pencil, const Ball<T>& reach,
                                     const RiccatiData<T>& data, Spectrum wanted, double rounding) {
  if (!mode.settle(pencil, 70)) return std::nullopt;
  const Complex z = leading(mode.value());
  const double slope = mode.slope(pencil);
  const double doubt = 0x1p-45 * slope;
  // A complex pair can be damped by far less than its own rounding.
  const double needed = std::abs(z.imag()) > doubt ? doubt : -0x1p-98 * slope;
  if (!(beyond(mode.value(), data.time, wanted) >= needed) || mode.spread() > 0x1p-80 * slope)
    return std::nullopt;

  constexpr double exact = 0x1p-80;
  // Where only the rounding of B and A reaches an unstable mode, X is some 1e30 and means nothing.
  // It is far smaller for a mode on the boundary, or for a rounded G.
  const bool clear = beyond(mode.value(), data.time, wanted) > 0x1p-20 * slope;
  const double faintest = clear && data.G.absent() ? std::max(rounding, exact) : exact;
  const Ball<Complex> W = cleaned(mode.V());
  Matrix<double> terms = applied_sizes(pencil.A, W.nearest());
  add(terms.view(), abs1(z), applied_sizes(pencil.E, W.nearest()));
  const Ball<Complex> defect = mode.residual(pencil, W);
  const Ball<Complex> reached = applied(reach, W, 3);
  const Matrix<double> reach_terms = applied_sizes(reach, W.nearest());
  for (Index j = 0; j < mode.size(); ++j) {
    if (max_norm(W.nearest()(terms.all_rows(), {j, j + 1})) == 0) continue;
    if (!cancels(defect, terms, j, exact) || !cancels(reached, reach_terms, j, faintest)) continue;
    Obstacle found{Obstacle::Kind::unreached, conjugate(z), {}, doubt, {}, {}};
    for (Index i = 0; i < W.rows(); ++i) {
      if (W.nearest()(i, j) != 0.0) found.rows.push_back(i);
    }
    const double cost = max_norm(applied(data.Q, Ball<Complex>(mode.L()), 0).nearest());
    if (mode.size() == 1 && cost > 0x1p-26 * max_norm(data.Q.nearest()) * max_norm(mode.L()))
      found.excited = true;
    return found;
  }
  return std::nullopt;
}

// Up to rounding. The eigenvalues on the boundary then come in pairs.
template <class T>
bool has_semidefinite_cost(const RiccatiData<T>& data) {
  const auto semidefinite = [](Matrix<T> M) {
    shift_diagonal(M.view(), 0x1p-44 * frobenius_norm(M) + 0x1p-1000);
    return cholesky_succeeds(std::move(M));
  };
  if (data.S.absent()) {
    return semidefinite((data.G.absent() ? data.R : data.G).nearest()) &&
           semidefinite(data.Q.nearest());
  }
  const Range x{0, data.S.rows()};
  const Range u{x.end, x.end + data.S.cols()};
  Matrix<T> cost(u.end, u.end);
  assign(cost(x, x), data.Q.nearest());
  assign(cost(x, u), data.S.nearest());
  assign_adjoint(cost(u, x), data.S.nearest());
  assign(cost(u, u), data.R.nearest());
  return semidefinite(std::move(cost));
}

}  // namespace

template <class T>
std::optional<Obstacle> find_unreached(const RiccatiData<T>& data, Spectrum wanted,
                                       double rounding) {
  try {
    const auto pencil =
        std::make_shared<const Pencil<T>>(Pencil<T>{adjoint(data.A), adjoint(data.E)});
    const Ball<T> reach = data.G.absent() ? adjoint(data.B) : data.G;
    const ModalForm form = modal_form(pencil);
    const Matrix<Complex> reach_in_form = product(as_complex(reach.nearest()), form.out());
    const double faint = 0x1p-36 * frobenius_norm(reach_in_form);
    const double width = 0x1p-42 * pencil->A.norm_bound();
    int tries = 2;
    for (Index k = 0; k < form.order() && tries > 0; ++k) {
      if (beyond(WideComplex(form.value(k)), data.time, wanted) < -width) continue;
      std::vector<Index> cluster = form.cluster(k, width);
      if (cluster.front() != k) continue;
      const Matrix<Complex> x = form.right_vectors(cluster);
      const Matrix<Complex> reached = product(reach_in_form, x);
      bool suspect = false;
      for (Index j = 0; j < x.cols(); ++j)
        suspect =
            suspect || max_norm(reached(reached.all_rows(), {j, j + 1})) <= faint * max_norm(x);
      if (!suspect) continue;
      --tries;
      Mode mode(form, std::move(cluster));
      if (auto found = as_unreached(mode, *pencil, reach, data, wanted, rounding)) return found;
    }
  } catch (const Breakdown&) {
    return std::nullopt;
  }
  return std::nullopt;
}

// The mirror image of an eigenvalue is one too. So one that is alone near the boundary lies on it.
template <class T>
std::optional<Obstacle> find_crossing(const RiccatiData<T>& data, double tolerance) {
  if (has_semidefinite_cost(data)) return std::nullopt;
  try {
    // (L, M - s L) has the eigenvalues 1 / (z - s), and needs neither E nor R inverted. This s is
    // off the eigenvalues of simple examples, and s L is exact in two words.
    constexpr double s = -2.125;
    auto [M, L] = ExtendedPencil<T>(data);
    const auto pencil =
        std::make_shared<Pencil<T>>(Pencil<T>{Ball<T>(std::move(L)), Ball<T>(std::move(M))});
    for (const int exponent : {1, -3}) add(pencil->E, 1, scaled(pencil->A, exponent), 3);
    const ModalForm form = modal_form<T>(pencil);
    const auto eigenvalue = [](const WideComplex& w) {
      return WideComplex(s) + WideComplex(1.0) / w;
    };
    // The distance from the boundary, as it appears in w.
    const auto offset = [&](const WideComplex& w) {
      return std::abs(beyond(eigenvalue(w), data.time, Spectrum::stable)) * squared_modulus(w).hi;
    };
    std::vector<std::pair<double, Index>> suspects;
    for (Index k = 0; k < form.order(); ++k) {
      const WideComplex w(form.value(k));
      if (abs1(w) > 0x1p-20 && offset(w) <= 0x1p-30)
        suspects.emplace_back(modulus(eigenvalue(w)), k);
    }
    std::ranges::sort(suspects);
    const double size = max_norm(pencil->A.nearest()) + max_norm(pencil->E.nearest());
    int tries = 2;
    for (const auto& [ignored, k] : suspects) {
      Mode mode(form, form.cluster(k, 0));
      const double reach =
          tolerance * size * frobenius_norm(mode.V().nearest()) * frobenius_norm(mode.L());
      if (form.cluster(k, reach).size() > 1) continue;
      if (mode.settle(*pencil, 60) && offset(mode.value()) + mode.error() <= 0x1p-24 * reach) {
        const Complex z = leading(eigenvalue(mode.value()));
        const double doubt = 0x1p-45 * mode.slope(*pencil) / squared_modulus(mode.value()).hi;
        return Obstacle{Obstacle::Kind::crossing, z, {}, doubt, {}, {}};
      }
      if (--tries == 0) break;
    }
  } catch (const Breakdown&) {
    return std::nullopt;
  }
  return std::nullopt;
}

#define MATEQ_OBSTACLES_INSTANCES(T)                                                        \
  template std::optional<Obstacle> find_unreached(const RiccatiData<T>&, Spectrum, double); \
  template std::optional<Obstacle> find_crossing(const RiccatiData<T>&, double);
MATEQ_FOR_DOUBLES(MATEQ_OBSTACLES_INSTANCES)

}  // namespace mateq
