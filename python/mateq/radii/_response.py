"""The frequency response G(z) = E (zI − A)⁻¹ D in one basis, and the search for its peak.

A point of the stability boundary is given by t: the frequency, or in discrete time the angle.
Nothing here is trusted: `Loop.check` makes the lower bound, and `Loop.transfer` the upper.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from mateq import _core
from mateq._matrices import Matrix, adjoint, product
from mateq._spectra import complex_schur
from mateq._threads import thread_limit

_FEWEST_SEEDS = 24
_SEED_COLUMNS = 1024  # With few inputs a point is cheap, and more modes are tried.
_LANCZOS_FROM = 32


class Response:
    """It remembers the largest gain that it has seen, `peak`, and `where`."""

    def __init__(self, loop: _core.Loop) -> None:
        self.loop, self.discrete = loop, loop.discrete
        self.A, self.D, self.E = loop.matrices()
        n = len(self.A)
        T, self._Z = complex_schur(self.A)
        self._T = np.asfortranarray(T, complex)
        self._shifted = -self._T
        self.plain = n >= _LANCZOS_FROM and all(
            np.array_equal(M, np.eye(n)) for M in (self.D, self.E)
        )
        self._in, self._out = np.asfortranarray(adjoint(self._Z)), self._Z
        if not self.plain:
            self._in, self._out = product(self._in, self.D), product(self.E, self._out)
        self.modes = self._T.diagonal()
        self.margins = 1 - np.abs(self.modes) if self.discrete else -self.modes.real
        self.is_real = not np.iscomplexobj(self.A)
        self.peak, self.where = 0.0, 0.0
        self.reach = np.zeros(n)
        """The largest sum of squares in each row of (zI − A)⁻¹ D at the points explored."""

    def point(self, t: Matrix | float) -> Matrix:
        return np.exp(1j * np.asarray(t)) if self.discrete else 1j * np.asarray(t)

    def parameter(self, points: Matrix) -> Matrix:
        return np.angle(points) if self.discrete else points.imag

    def unstable_point(self, t: float) -> complex:
        """The point at t, rounded so that it is not inside the stable region."""
        z = -1 + 0j if self.discrete and abs(t) == np.pi else complex(self.point(t))
        while self.discrete and Fraction(z.real) ** 2 + Fraction(z.imag) ** 2 < 1:
            z = complex(math.nextafter(z.real, 2 * z.real), math.nextafter(z.imag, 2 * z.imag))
        return z

    def _states(self, z: complex) -> Matrix:
        """In Schur coordinates."""
        np.fill_diagonal(self._shifted, z - self.modes)
        states, singular = lapack.ztrtrs(self._shifted, self._in)
        return np.full(states.shape, math.inf) if singular else np.asarray(states)

    def transfer(self, z: complex) -> Matrix:
        return product(self._out, self._states(z))

    def transfers(self, t: Matrix) -> Matrix:
        """One for each t, along the first axis."""
        each = [self.transfer(z) for z in self.point(t)]
        return np.array(each).reshape(len(t), len(self.E), self.D.shape[1])

    def gains(self, points: Matrix, level: float = math.inf) -> Matrix:
        """‖G‖ anywhere. Without structure it is rough far below `level`."""
        if self.plain:
            least = _core.smallest_singular_values(
                self._T, self._T[:0], points, 1 / level, 1e-9, thread_limit()
            )
            return np.asarray(1 / least[1])
        return np.array([_norm(self.transfer(z)) for z in points])

    def seeds(self) -> Matrix:
        """The ends of the boundary, and the places beside the slowest modes."""
        sizes = np.abs(self.modes)
        order = np.argsort(self.margins / (1 if self.discrete else np.sqrt(sizes)))
        if self.is_real:
            order = order[self.modes[order].imag >= 0]
        count = (
            _FEWEST_SEEDS if self.plain else max(_FEWEST_SEEDS, _SEED_COLUMNS // len(self._in.T))
        )
        others = (
            [0, 0.73, -1.9, np.pi] if self.discrete else np.median(sizes) * np.r_[0, 0.73, -1.9]
        )
        return np.concatenate([others, self.parameter(self.modes[order[:count]])])

    def explore(self, t: Matrix) -> None:
        """Tries these places, and climbs from the best if it may lead above the peak."""
        t = np.unique(np.abs(t) if self.is_real else t)
        if len(t) == 0:
            return
        gains = np.concatenate([self._survey(part) for part in self._batches(self.point(t))])
        around = np.concatenate([[0], gains, [0]])
        tops = np.flatnonzero((gains >= around[:-2]) & (gains >= around[2:]))
        for k in tops[np.argsort(-gains[tops])][: 1 if self.plain else 3]:
            beside = abs(t[k] - self.where) <= 0.1 * self.width(self.where)
            if not gains[k] >= 0.9 * self.peak or (beside and gains[k] <= self.peak):
                continue
            where, peak = (
                self.climb(self._gain, t[k]) if 0 < gains[k] < math.inf else (t[k], gains[k])
            )
            if peak > self.peak:
                self.where, self.peak = float(where), float(peak)

    def _batches(self, points: Matrix) -> list[Matrix]:
        size = len(points) if self.plain else max(1, _SEED_COLUMNS // self.D.shape[1])
        return [points[k : k + size] for k in range(0, len(points), size)]

    def _survey(self, points: Matrix) -> Matrix:
        """The gains. It also takes note of the states."""
        if self.plain:
            return self.gains(points)
        states = np.hstack([self._states(z) for z in points])
        shape = (-1, len(points), self.D.shape[1])
        squares = np.abs(product(self._Z, states)).reshape(shape) ** 2
        self.reach = np.fmax(self.reach, squares.sum(axis=2).max(axis=1))
        G = product(self._out, states).reshape(shape).swapaxes(0, 1)
        if not np.isfinite(G).all():
            return np.array([_norm(each) for each in G])
        return np.asarray(np.linalg.svd(G, compute_uv=False)[:, 0])

    def _gain(self, t: float) -> float:
        return float(self.gains(self.point(np.array([t])), level=1e-300)[0])

    def width(self, t: float) -> float:
        """The distance over which G can change much."""
        width = float(np.abs(self.modes - self.point(t)).min())
        return min(width, 1) if self.discrete else width

    def climb(self, height: Callable[[float], float], t: float) -> tuple[float, float]:
        """A local maximum near t, by Brent's method, and its height."""
        from scipy.optimize import minimize_scalar

        best = height(t)
        for _ in range(30):
            width = self.width(t)
            found = minimize_scalar(
                lambda s, t=t, width=width: -min(height(t + s * width), 1e300),
                bounds=(-1, 1),
                method="bounded",
                options={"xatol": 1e-6},
            )
            if not -found.fun > best * (1 + 1e-14):
                break
            t, best = t + found.x * width, -found.fun
            if abs(found.x) < 0.99:
                break
        t = math.remainder(t, 2 * math.pi) if self.discrete else t
        return (abs(t) if self.is_real else t), best


def _norm(G: Matrix) -> float:
    if not np.isfinite(G).all():
        return math.inf
    if min(G.shape) == 1:
        return float(scipy.linalg.blas.dznrm2(G.ravel()))
    return float(lapack.zgesdd(G, compute_uv=False)[1][0])
