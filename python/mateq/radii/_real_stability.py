"""The real stability radius: 1 over the peak of μ(G) on the stability boundary.

μ jumps where G is real, so those places are found first. With one input and one output it is zero
everywhere else. Otherwise a list of intervals holds all places where μ may pass the peak so far.
The bound that is exact at one of them holds everywhere, and its level set cuts the list down.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._matrices import ROUNDOFF, Matrix, ldexp, product
from mateq.radii._levels import Axis, System
from mateq.radii._radius import Radius
from mateq.radii._real_gain import Shear, Stretch, best_bound, least_real_perturbation, real_gain
from mateq.radii._response import Response
from mateq.radii._stability import Witness

_ROUNDS_A_GAP = 300
_MOST_SECANTS = 20
_REAL = 1e-9
"""An imaginary part below this share of the real part counts as zero."""


@np.errstate(all="ignore")
def real_radius(complex_radius: Radius, response: Response, rtol: float) -> Radius:
    """From the complex radius of real data, which is a lower bound, and its response."""
    if not np.iscomplexobj(complex_radius.perturbation):
        return complex_radius
    if response.peak == math.inf:
        return Witness().above(complex_radius.lower, rtol, proven=complex_radius.proven)
    search = _Search(response)
    for t in search.real_places():
        search.offer_real(t)
    level = search.peak if search.scalar else search.settle(rtol / 2)
    level = max(level, search.doubtful)
    witness, best = search.witness, search.witness.above(complex_radius.lower, rtol, proven=True)
    if best.converged or not complex_radius.converged:
        return replace(best, proven=complex_radius.proven)
    level = level * (1 + 16 * ROUNDOFF) + search.noise if level else 0
    lower = ldexp(1 / level, response.loop.size) if level else math.inf
    return witness.above(lower, rtol, proven=False) if lower > best.lower else best


class _Search:
    """`peak` is the largest μ seen, and `witness` the least Δ."""

    def __init__(self, response: Response) -> None:
        self._response, self._axis = response, Axis(response)
        self.peak, self._where, self.witness = 0.0, math.nan, Witness()
        self._seeds = np.unique(np.abs(np.append(response.seeds(), response.where)))
        self._spikes: list[float] = []
        n, (p, m) = len(response.A), (len(response.E), response.D.shape[1])
        # Directions that carry nothing at any frequency would hide that G is a row or a column.
        self._left, self._right = np.eye(p), np.eye(m)
        if not response.plain:
            G = response.transfers(self._seeds)
            parts = np.concatenate([G.real, G.imag])
            self._left = _range(parts.transpose(1, 0, 2).reshape(p, -1)).T
            self._right = _range(parts.reshape(-1, m).T)
        self._system = self._axis.system(response.D @ self._right, self._left @ response.E)
        self.scalar = self._system.F.size == 1
        self._may_be_real = self.scalar or max(self._system.F.shape) < n
        self._rounding = 4 * ROUNDOFF * float(np.linalg.norm(response.A, 1))
        self.noise = 0.0 if self.scalar else self._rounding / response.margins.min() * response.peak
        """An estimate of the rounding errors in the level sets."""
        self.doubtful = 0.0
        """The largest gain at a place where G may be real, but is not shown to be."""

    def _at(self, t: float) -> Matrix:
        G = self._response.transfer(complex(self._response.point(t)))
        return product(self._left, G, self._right)

    def real_places(self) -> list[float]:
        """Where G may be real. They are among the zeros of one mix of its imaginary parts."""
        from scipy.optimize import brentq

        ends = [0.0, np.pi] if self._response.discrete else [0.0]
        if not self._may_be_real:
            return ends
        A, B, C, F = self._system
        rng = np.random.default_rng(0)
        left, right = rng.standard_normal((1, len(C))), rng.standard_normal((F.shape[1], 1))
        # The zeros of g(s) − g(−s) = 2 s c (s² − A²)⁻¹ b, in a form that does not square A.
        b, c, n = B @ right, left @ C, len(A)
        b, c = b / np.linalg.norm(b), c / np.linalg.norm(c)
        pencil = np.block([[A, 0 * A, b], [0 * A, -A, b], [c, c, np.zeros((1, 1))]])
        zeros = scipy.linalg.eigvals(pencil, np.diag(np.r_[np.ones(2 * n), 0]))
        zeros = np.append(zeros[np.abs(zeros) < 1 / ROUNDOFF], 0)
        places = np.unique(np.abs(self._axis.crossings(zeros)))
        last = np.pi if self._response.discrete else 2 * max(places[-1], self._seeds[-1])
        marks = np.unique(np.concatenate([places, self._seeds, ends, [last]]))
        grid = (marks[1:] + marks[:-1]) / 2

        def part(t: float) -> float:
            return float((left @ self._at(t).imag @ right)[0, 0])

        signs = np.sign([part(t) for t in grid])
        changes = np.flatnonzero(signs[1:] != signs[:-1])
        if not self.scalar:  # A zero of the mix need be none of the other entries.
            changes = changes[[_is_real(self._at(marks[k + 1]), 1e-2) for k in changes]]
        roots = [brentq(part, grid[k], grid[k + 1], xtol=1e-300, disp=False) for k in changes]
        touches = [t for t in places if _is_real(self._at(t), 1e-4)]
        return sorted({*ends, *roots, *touches}, key=lambda t: -np.linalg.norm(self._at(t).real, 2))

    def offer_real(self, t: float) -> None:
        """Takes note of a place near t where G is real.

        If rounding leaves that in doubt, the place counts for the lower bound but gives no witness.
        """
        if np.linalg.norm(self._at(t).real, 2) < self.peak / 2:
            return
        width = self._response.width(t)
        t, z, G = self._most_real(t, width)
        if G is None:
            self.doubtful = self._response.peak
            return
        U, values, Vh = np.linalg.svd(G.real, full_matrices=False)
        gain, imaginary = float(values[0]), float(np.linalg.norm(G.imag))
        rounding = 16 * self._rounding / width
        if not _is_real(G, _REAL + rounding):
            return
        self._spikes.append(t)
        if gain <= max(self.peak, ROUNDOFF**1.5 * self._response.peak):
            return
        if not _is_real(G, _REAL):
            self.doubtful = max(self.doubtful, gain + imaginary)
            return
        self.peak, self._where = gain, math.nan
        self._keep(np.outer(Vh[0], U[:, 0]) / gain, z)
        if z.imag:
            self.noise = max(self.noise, 4 * imaginary + gain * rounding / 16)

    def _most_real(self, t: float, width: float) -> tuple[float, complex, Matrix | None]:
        """The secant method on exact values of Im G. Its last step may be too small for t."""
        z, G = self._exactly(t)
        step = max(1e-6 * width, 4 * math.ulp(t))
        start = t
        for _ in range(_MOST_SECANTS):
            if G is None or _is_real(G, 16 * ROUNDOFF):
                break
            step = (t + step) - t
            if (other := self._exactly(t + step)[1]) is None:
                break
            change = other - G
            share = -np.sum(change.imag * G.imag) / np.sum(change.imag**2)
            if not abs(t + share * step - start) <= width / 2:
                break
            if abs(share * step) <= max(1e-10 * width, 4 * math.ulp(t)):
                return t, z, G + share * change
            t = abs(t + share * step)
            z, G = self._exactly(t)
        return t, z, G

    def _exactly(self, t: float) -> tuple[complex, Matrix | None]:
        z = self._response.unstable_point(t)
        try:
            G = self._response.loop.transfer(z, np.asfortranarray(self._right, complex))
        except _core.Breakdown:
            return z, None
        return z, self._left @ G

    def _keep(self, delta: Matrix, z: complex) -> None:
        delta = self._right @ delta @ self._left
        found = Witness.of(self._response.loop, float(np.linalg.norm(delta, 2)), delta, z)
        if 0 < found.size < self.witness.size:  # It may have underflowed.
            self.witness = found

    def _climb(self, t: float) -> None:
        if t in self._spikes or real_gain(self._at(t)) <= self.peak:
            return
        t, self.peak = self._response.climb(lambda t: real_gain(self._at(t)), t)
        self._where = t
        z, G = self._exactly(t)
        if G is not None and (delta := least_real_perturbation(G)) is not None:
            self.noise = max(self.noise, 4 * float(np.linalg.norm(G - self._at(t), 2)))
            self._keep(delta, z)

    def settle(self, gap: float) -> float:
        """A level that μ does not pass: within `gap` of the peak, unless that takes too long."""
        response = self._response
        gains = response.gains(response.point(self._seeds))
        for k in np.argsort(-gains)[:8]:
            if gains[k] > self.peak:
                self._climb(self._seeds[k])
        if self.peak == 0:
            return response.peak
        far = np.linalg.norm(response.D) * np.linalg.norm(response.E) / self.peak
        last = np.pi if response.discrete else float(np.linalg.norm(response.A) + far)
        pieces = [(math.inf, 0.0, last)]
        bound: Stretch | Shear = Stretch(1)
        rounds, tried = 0, set()
        while (level := self.peak * (1 + gap)) < response.peak:
            if not (pieces := self._cut(pieces, bound, level)):
                break
            t = _middle(*max(pieces)[1:])
            self._climb(t)
            if self._where not in tried and any(a <= self._where <= b for _, a, b in pieces):
                tried.add(t := self._where)
            bound = _mild_bound(self._at(t), self.peak * (1 + gap / 2))
            if (rounds := rounds + 1) >= _ROUNDS_A_GAP:
                gap *= 2
        return level

    def _cut(
        self, pieces: list[tuple[float, float, float]], bound: Stretch | Shear, level: float
    ) -> list[tuple[float, float, float]]:
        """What is left where the bound is above the level, as (its height, from, to)."""
        A, B, C, F = self._system
        root = math.sqrt(level)
        cuts = self._axis.cuts(bound.system(System(A, B / root, C / root, F / level)))
        cuts = np.unique(np.concatenate([cuts, self._spikes]))
        left: list[tuple[float, float, float]] = []
        for ceiling, first, last in pieces:
            ends = [first, *cuts[(first < cuts) & (cuts < last)], last]
            for a, b in pairwise(ends):
                height = bound(self._at(_middle(a, b)))
                if height < level or b - a <= 4 * ROUNDOFF * b:
                    continue
                height = min(height, ceiling)
                if left and left[-1][2] == a and a not in self._spikes:
                    left[-1] = (max(height, left[-1][0]), left[-1][1], b)
                else:
                    left.append((height, a, b))
        return left


def _middle(a: float, b: float) -> float:
    return math.sqrt(a * b) if b > 4 * a > 0 else (a + b) / 2


def _mild_bound(G: Matrix, level: float) -> Stretch | Shear:
    """The best, unless its γ is so small as to spoil the level set and a larger one will do."""
    bound = best_bound(G)
    while isinstance(bound, Stretch) and bound.gamma < 1e-2:
        if (milder := Stretch(2 * bound.gamma))(G) > min(level, 1.01 * real_gain(G)):
            break
        bound = milder
    return bound


def _range(M: Matrix) -> Matrix:
    """An orthonormal basis, which is I if M has full row rank."""
    U, values, _ = scipy.linalg.svd(M, full_matrices=False)
    rank = int((values > 1e-13 * values[0]).sum())
    return np.eye(len(M)) if rank == len(M) else np.asarray(U[:, :rank])


def _is_real(G: Matrix, tolerance: float) -> bool:
    return bool(np.linalg.norm(G.imag) <= tolerance * np.linalg.norm(G.real))
