"""Bases of the states in which double precision can see the frequency response.

Each is an exact image of the data, held in balls, so the radius is the same in all.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from mateq import _core
from mateq._kernels import kernels_of
from mateq._matrices import ROUNDOFF, Matrix, exponent_of, normalized, product, shifted

_SMALL = 64
_PROBE_WORK = 2**28


def rates(A: Matrix, discrete: bool) -> Matrix:
    """|A|, where in discrete time the diagonal counts from the unit circle."""
    sizes = np.abs(A)
    if discrete:
        np.fill_diagonal(sizes, np.maximum(np.abs(1 - sizes.diagonal()), ROUNDOFF))
    return sizes


class Realizations:
    """From cheap to dear. Each is balanced for the size of G that was last seen."""

    def __init__(self, A: Matrix, D: Matrix | None, E: Matrix | None, discrete: bool) -> None:
        self._unstructured = D is None and E is None
        data = [np.eye(len(A)) if M is None else M for M in (A, D, E)]
        kind = np.result_type(*data)
        given = kernels_of(*data).Loop(discrete, *(np.asfortranarray(M, kind) for M in data))
        states = _balancing(rates(A, discrete))
        if self._unstructured and np.ptp(states) <= 4:
            rate = 0 if discrete else exponent_of(A)
            self.first = given.in_units([0] * len(A), rate, 0, 0)
        else:
            self.first = _in_units(given, states, rescale_time=not discrete)
        self._log_gain = -math.inf
        self.transmits = self._unstructured or self._probe()

    def expect(self, loop: _core.Loop, gain: float) -> None:
        """Takes note of the peak of ‖G‖, as seen in one realization."""
        if 0 < gain < math.inf:
            self._log_gain = math.log2(gain) - loop.size

    def __iter__(self) -> Iterator[_core.Loop]:
        loop = self.first if self._unstructured else self._balanced(self.first)
        yield loop
        yield (loop := self._balanced(loop, afresh=True))
        # A Schur form, applied exactly, leaves its rounding errors below the diagonal. There they
        # tell the modes of a cluster apart, and balancing brings them into sight.
        small = len(loop.matrices()[0]) <= _SMALL
        for _ in range(3 if small else 1):
            Z = scipy.linalg.schur(loop.matrices()[0])[1]
            loop = self._balanced(loop.in_basis(np.asfortranarray(Z), 6 if small else 3))
            yield loop

    def _balanced(self, loop: _core.Loop, *, afresh: bool = False) -> _core.Loop:
        """For A + D Δ E, with a full Δ of the size of the radius."""
        A, D, E = loop.matrices()
        sizes = rates(A, loop.discrete)
        if self._log_gain > -math.inf:
            feedback = np.outer(np.abs(D).max(axis=1), np.abs(E).max(axis=0))
            sizes += shifted(feedback, min(-round(self._log_gain) - loop.size, 1000))
        start = _fitted(sizes) if afresh else np.zeros(len(A), int)
        return _in_units(loop, start + _balancing(np.ldexp(sizes, start - start[:, None])))

    def _probe(self) -> bool:
        """Whether G anywhere exceeds what rounding each entry of the data could make of zero."""
        A, discrete = self.first.matrices()[0], self.first.discrete
        size = float(np.abs(A).sum(axis=1).mean())
        if self._seen_at((1, -1, np.exp(0.73j)) if discrete else (0, 0.73 * size, 0.031 * size)):
            return True
        # A narrow band shows only beside its modes. Those nearest to the boundary come first.
        modes = np.linalg.eigvals(A)
        points = np.exp(1j * np.angle(modes)) if discrete else 1j * modes.imag
        order = np.argsort(np.abs(points - modes))[: max(_SMALL, _PROBE_WORK // len(A) ** 3)]
        return any(self._seen_at([z]) for z in dict.fromkeys(points[order]))

    def _seen_at(self, points: Iterable[complex]) -> bool:
        A, D, E = self.first.matrices()
        gain, unknown = 0.0, False
        for z in points:
            M = z * np.eye(len(A)) - A
            real = np.isrealobj(M)
            factor, solve = (
                (lapack.dgetrf, lapack.dgetrs) if real else (lapack.zgetrf, lapack.zgetrs)
            )
            factors = factor(M)[:2]
            states, outputs = solve(*factors, D)[0], solve(*factors, E.T, trans=1)[0].T
            G = np.abs(product(E, states))
            # Pivoting can fill the zeros of M, and then only the residual shows the errors.
            errors = 8 * len(M) * ROUNDOFF * product(np.abs(M), np.abs(states))
            noise = product(np.abs(outputs), errors + 4 * np.abs(product(M, states) - D))
            unknown = unknown or not np.isfinite(G).all()
            gain = max(gain, G[noise + 1e-300 < G].max(initial=0))
        self.expect(self.first, gain)
        return unknown or gain > 0


def _in_units(loop: _core.Loop, states: Matrix, *, rescale_time: bool = False) -> _core.Loop:
    """With D and E of size 1."""
    A, D, E = loop.matrices()

    def largest(M: Matrix, exponents: Matrix) -> int:
        return int((np.frexp(np.abs(M))[1] + exponents)[M != 0].max()) if M.any() else 0

    a = largest(A, states - states[:, None]) if rescale_time else 0
    return loop.in_units(states.tolist(), a, largest(D, -states[:, None]), largest(E, states))


def _balancing(sizes: Matrix) -> Matrix:
    """Exponents s that even out the rows and columns of 2⁻ˢ sizes 2ˢ, down to its diagonal."""
    if not np.isfinite(sizes).all():
        return np.zeros(len(sizes), int)
    unit = normalized(sizes)[0]
    scales = lapack.dgebal(unit, scale=1, permute=0)[3]
    return np.asarray(np.frexp(scales)[1], int)


def _fitted(sizes: Matrix) -> Matrix:
    """Exponents that bring the logarithms of all entries nearest to those of the diagonal.

    They do not depend on the units that the states had, and follow a chain of couplings to its end,
    where balancing stalls.
    """
    present = (sizes > 0) & np.isfinite(sizes)
    logs = np.log2(sizes, where=present, out=np.zeros(sizes.shape))
    own = np.where(present.diagonal(), logs.diagonal(), np.nan)
    own = np.nan_to_num(own, nan=float(np.nanmean(own)) if present.diagonal().any() else 0)
    excess = (logs - (own + own[:, None]) / 2) * present
    links = 1.0 * present + present.T
    laplacian = np.diag(links.sum(axis=1) + 1e-9) - links
    return np.rint(np.linalg.solve(laplacian, excess.sum(axis=1) - excess.sum(axis=0))).astype(int)
