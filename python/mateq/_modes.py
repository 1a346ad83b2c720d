"""Eigenvalues that a refusal may name: in no particular units, and each with its doubt."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from mateq import _core
from mateq._errors import format_number
from mateq._matrices import Exponents, Matrix, larger_parts, scaled
from mateq._spectra import eigenvalues, with_means

# Computed data are off by several places, and random changes average out.
_SHAKE, _MARGIN = 2.0**-49, 16
# Beyond this fraction of its scale, a doubt says that the eigenvalue is unknown.
_SETTLED = 1e-6


def even_units(A: Matrix, E: Matrix) -> tuple[Exponents, Exponents, int]:
    """Exponents of the rows, the columns and A that bring the entries of A and E nearest to 1.

    It is a least-squares fit of their logarithms, so the result does not depend on the given units.
    """
    (n, m), used = A.shape, (A != 0, E != 0)
    counts = used[0] + 1.0 * used[1]
    of_a, of_e = (np.frexp(larger_parts(M))[1] for M in (A, E))

    def sums(M: Matrix) -> Matrix:
        return np.concatenate([M.sum(axis=1), M.sum(axis=0)])

    normal = np.diag(np.append(sums(counts), used[0].sum()) + 1e-9)
    normal[:n, n:-1], normal[:-1, -1] = counts, sums(used[0])
    factors = scipy.linalg.cho_factor(normal)
    fit = -scipy.linalg.cho_solve(factors, np.append(sums(of_a + of_e), of_a.sum()))
    rounded = np.round(fit).astype(int)
    return rounded[:n, None], rounded[n : n + m], int(rounded[-1])


def evened(A: Matrix, E: Matrix) -> tuple[Matrix, Matrix, int]:
    """The pencil in those units. Its eigenvalues are 2^time times the given ones."""
    rows, columns, time = even_units(A, E)
    return scaled(A, rows + columns + time), scaled(E, rows + columns), time


@dataclass
class Modes:
    """The eigenvalues of a pencil, and the means of clusters that stand for defective ones."""

    values: Matrix
    doubts: Matrix
    """Estimates how far the rounding of the entries can move each. It is 0 for triangular data."""
    settled: Matrix
    """Whether that is little."""
    blocks: Matrix
    """The irreducible block of each,"""
    block_of_state: Matrix
    """and of each state."""

    def name(self, k: int | np.intp) -> str:
        """One of them for a message."""
        return named(self.values[k], self.doubts[k])


def named(value: complex, doubt: float) -> str:
    """An eigenvalue for a message, without a part that is within its doubt."""
    return format_number(value, beside=1e14 * doubt)


def modes(A: Matrix, E: Matrix | None = None) -> Modes:
    """Those of A, or of the pencil (A, E)."""
    with np.errstate(all="ignore"):
        pattern = A != 0 if E is None else (A != 0) | (E != 0)
        count, labels = connected_components(pattern, connection="strong")
        found = []
        for block in range(count):
            own = np.ix_(*[np.flatnonzero(labels == block)] * 2)
            values, doubts, settled = _of_block(A[own], None if E is None else E[own])
            found.append((values, doubts, settled, np.full(len(values), block)))
    values, doubts, settled, blocks = map(np.concatenate, zip(*found, strict=True))
    return Modes(values, doubts, settled, blocks, labels)


def _of_block(A: Matrix, E: Matrix | None) -> tuple[Matrix, Matrix, Matrix]:
    if len(A) == 1:
        a, e = complex(A[0, 0]), 1 if E is None else complex(E[0, 0])
        value = a / e if e else np.inf if a else np.nan
        doubt = 0 if abs(e) in (0, 1) else _SHAKE * abs(value)
        return np.array([value], complex), np.array([doubt], float), np.array([True])
    A, unit, time = evened(A, np.eye(len(A)) if E is None else E)
    if E is None:
        A, E = scipy.linalg.matrix_balance(A / unit.diagonal()[:, None], permute=False)[0], None
    else:
        E = unit
    rng = np.random.default_rng(0)

    def shaken(M: Matrix) -> Matrix:
        return np.asarray(M + M * rng.uniform(-_SHAKE, _SHAKE, M.shape))

    own = eigenvalues(A, E)
    finite = own[np.isfinite(own)]
    rate = float(np.abs(A).max()) if E is None else 1.0
    values = with_means(finite, rate)
    doubts = np.zeros(len(values))
    for _ in range(2):
        moved = eigenvalues(shaken(A), None if E is None else shaken(E))
        moved = with_means(moved[np.isfinite(moved)], rate)
        distances = np.abs(values[:, None] - moved).min(axis=1, initial=np.inf)
        doubts = np.maximum(doubts, _MARGIN * distances)
    # A mean stands only for eigenvalues that cannot be told from it.
    reach = doubts[np.searchsorted(values, finite)]
    kept = (np.abs(values[:, None] - finite) <= reach).any(axis=1)
    values, doubts, rest = values[kept], doubts[kept], own[~np.isfinite(own)]
    settled = doubts <= _SETTLED * np.maximum(np.abs(values), rate)
    return (
        np.append(scaled(values, -time), rest),
        np.append(scaled(doubts, -time), np.zeros(len(rest))),
        np.append(settled, np.ones(len(rest), bool)),
    )


def is_singular_pencil(M: Matrix, L: Matrix) -> bool:
    """Whether M − z L is singular for every z. Far from normal it only seems so for a small z."""
    M, L, _ = evened(M, L)
    return all(
        _core.complex.singular_to_precision(np.asfortranarray(M - z * L))
        for z in (0.6 + 0.9j, -19 + 31j, 850 + 1100j)
    )
