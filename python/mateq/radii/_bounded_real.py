"""The search for a P that passes the bounded-real lemma just below the stability radius.

P solves the lemma's inequality as an equation, S = W, for a small diagonal W > 0. The Schur form of
the Hamiltonian either gives P, or shows where the gain is still above the peak found so far.
"""

import math

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._kernels import kernels_of
from mateq._matrices import Matrix, adjoint, hermitian_part, product
from mateq._spectra import complex_schur
from mateq.radii._levels import Axis
from mateq.radii._realizations import rates
from mateq.radii._response import Response

_MOST_LEVELS = 30
_MOST_STEPS = 40


def certified_radius(response: Response, gap: float) -> float:
    """(1 − gap) / peak if the lemma holds there, and else 0. The peak may rise on the way."""
    for _ in range(_MOST_LEVELS):
        if not 0 < response.peak < math.inf:
            break
        peak, r = response.peak, (1 - gap) / response.peak
        slack = _slack(response, r, gap)
        P, cuts = _from_hamiltonian(response, r, slack)
        if P is not None and any(response.loop.check(P, 0 * P, r, depth)[0] for depth in (0, 1)):
            return r
        if response.discrete:
            cuts = np.concatenate([[-np.pi], cuts, [np.pi]])
        response.explore((cuts[1:] + cuts[:-1]) / 2)
        if response.peak <= peak * (1 + gap / 8) and (_slack(response, r, gap) > slack / 2).all():
            starts = [np.zeros_like(response.A)] if P is None else [P, 0 * P]
            return r if any(_newton(response, start, r, slack) for start in starts) else 0.0
    return 0.0


def _ratio(response: Response, r: float) -> float:
    """The factor by which D is larger than r E."""
    return float(np.abs(response.D).max() / (r * np.abs(response.E).max()))


def _slack(response: Response, r: float, gap: float) -> Matrix:
    """The diagonal of W. As further outputs, the states add half of what the gap has room for."""
    if response.plain:
        return np.full(len(response.A), gap * r * r)
    floor = _ratio(response, r) / rates(response.A, response.discrete).sum(axis=1)
    weights = 1 / (response.reach + floor)
    return np.asarray(gap * weights / max(weights @ response.reach, 1))


def _from_hamiltonian(response: Response, r: float, slack: Matrix) -> tuple[Matrix | None, Matrix]:
    """P if there seems to be one, and the places at which the gain may cross the level."""
    axis, cuts = Axis(response), np.zeros(0)
    outputs = np.vstack([r * response.E, np.diag(np.sqrt(slack))])
    # The rounding errors of P are even, so the units go part of the way to an even W.
    units = math.sqrt(_ratio(response, r)) * (np.median(slack) / slack) ** 0.25
    both = np.concatenate([units, 1 / units])
    try:
        H = axis.system(response.D, outputs).hamiltonian() * both / both[:, None]
        if not np.isfinite(H).all():
            return None, cuts
        form = kernels_of(H).OrderedSchur(H, None)
        values = np.array(form.eigenvalues)
        cuts, stable = axis.crossings(values), values.real < 0
        if 2 * stable.sum() != len(H):
            return None, cuts
        return hermitian_part(form.graph(stable.tolist()) / units / units[:, None]), cuts
    except (_core.Breakdown, np.linalg.LinAlgError):
        return None, cuts


def _newton(response: Response, P: Matrix, r: float, slack: Matrix) -> bool:
    """Whether Newton's method, with P in two words, gets to one that passes."""
    A, D = response.A, response.D
    low, previous = np.zeros_like(P), math.inf
    try:
        for _ in range(_MOST_STEPS):
            holds, S = response.loop.check(P, low, r, 3)
            if holds or S.size == 0 or not np.isfinite(S).all():
                return holds
            K = product(adjoint(D), P)
            if response.discrete:
                K = np.linalg.solve(np.eye(len(K)) - product(K, D), product(K, A))
            step = _lyapunov(A + product(D, K), np.diag(slack) - S, response.discrete)
            size = float((np.abs(step.diagonal()) / np.abs((P + step).diagonal())).max())
            if not 1e-30 < size < previous:
                return False
            # Knuth's two-sum.
            low, previous = low + step, size
            total = P + low
            part = total - P
            P, low = total, (P - (total - part)) + (low - part)
    except (_core.Breakdown, np.linalg.LinAlgError):
        pass
    return False


def _lyapunov(A: Matrix, C: Matrix, discrete: bool) -> Matrix:
    """Roughly, the X with Aᴴ X + X A + C = 0, or Aᴴ X A − X + C = 0."""
    T, Z = complex_schur(A)
    if not (np.abs(T.diagonal()) < 1 if discrete else T.diagonal().real < 0).all():
        raise np.linalg.LinAlgError("the level is above the radius")
    C = product(adjoint(Z), C, Z)
    if discrete:
        I = np.eye(len(T))
        N = scipy.linalg.solve_triangular(T + I, I, check_finite=False)
        T, C = product(T - I, N), 2 * product(adjoint(N), C, N)
    # LAPACK's solver would move the slow modes of a stiff system to the rounding of the fast ones.
    X, shifted = np.zeros_like(C), np.asfortranarray(adjoint(T))
    for j in range(len(T)):
        np.fill_diagonal(shifted, T.diagonal().conj() + T[j, j])
        known = C[:, j : j + 1] + product(X[:, :j], T[:j, j : j + 1])
        X[:, j : j + 1] = -scipy.linalg.lapack.ztrtrs(shifted, known, lower=True)[0]
    X = product(Z, X, adjoint(Z))
    return hermitian_part(X if np.iscomplexobj(A) else X.real)
