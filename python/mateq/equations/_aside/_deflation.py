"""An A in which modes that cost nothing are stable, and all else is as it was.

The states V stay among themselves under the inputs U, A V + B U = E V Λ, at no cost. Taking E V Γ
from A changes Λ, and not the solution with X E V = 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.linalg

from mateq import _core
from mateq._matrices import Exponents, Matrix, adjoint, hermitian_part, product, scaled
from mateq._proof._integers import is_deflation

_LONG = 64


def echelon(basis: Matrix, n: int) -> tuple[Matrix, Matrix]:
    """The basis of the same span that is I in some of its first n rows; and those rows."""
    k = basis.shape[1]
    pivots = np.sort(scipy.linalg.qr(basis[:n].T, mode="r", pivoting=True)[1][:k])
    result = np.linalg.solve(basis[pivots].T, basis.T).T
    result[pivots] = np.eye(k)
    return result, pivots


def _short(M: Matrix, bits: int) -> Matrix:
    """Each entry rounded to so many bits."""
    if np.iscomplexobj(M):
        return np.asarray(_short(M.real, bits) + 1j * _short(M.imag, bits))
    mantissas, exponents = np.frexp(M)
    return np.asarray(np.ldexp(np.rint(np.ldexp(mantissas, bits)), exponents - bits))


def _without_noise(M: Matrix, noise: float) -> Matrix:
    real, imag = (np.where(np.abs(part) > noise, part, 0) for part in (M.real, M.imag))
    return real + 1j * imag if np.iscomplexobj(M) else real


def _without_denominators(basis: Matrix) -> Matrix | None:
    """Multiples of the columns that have few digits, if they seem to be made of small fractions."""
    result = _without_noise(basis, 2.0**-40)
    for column in result.T:
        multiple = 1
        while True:
            parts = multiple * np.append(column.real, column.imag)
            off = np.abs(parts - _short(parts, 20)) > 2.0**-36 * np.abs(parts)
            if not off.any():
                break
            odd = Fraction(math.frexp(parts[off][0])[0]).limit_denominator(2**14).denominator
            odd //= odd & -odd
            multiple *= odd
            if odd == 1 or multiple > 2**16:
                return None
        column[:] = _short(multiple * column, 20)
    return result


@dataclass
class Deflation:
    """All is in the user's units but the basis [V; U], which is in echelon form.

    Attributes:
        system: [A B], where B may have no columns.
        costs: matrices that vanish on the basis.
        rows, cols: entry (i, j) of the system is 2^(rows[i] + cols[j]) times the balanced one.
        target: the eigenvalue that the modes are given.
    """

    system: Matrix
    E: Matrix | None
    costs: Sequence[Matrix]
    rows: Exponents
    cols: Exponents
    basis: Matrix
    pivots: Matrix
    target: float

    def rounded(self) -> Matrix:
        """The deflated A, up to rounding."""
        return self._in_units(self._replaced(self.basis))

    def exact(self) -> Matrix | None:
        """One that passes the check, if that can be found."""
        basis = _without_denominators(self.basis)
        if basis is None:
            return None
        # Long sums of rounded numbers do not cancel exactly, and are slow to check.
        used = basis.any(axis=1)
        if used.sum() > max(_LONG, basis.shape[1]) and not all(
            np.array_equal(_short(M[:, used], 48), M[:, used]) for M in (self.system, *self.costs)
        ):
            return None
        in_units = scaled(basis, -self.cols[:, None])
        for A in map(self._in_units, self._proposals(basis)):
            if is_deflation(self.system, self.E, self.costs, in_units, A):
                return A
        return None

    def _in_units(self, A: Matrix) -> Matrix:
        return np.asfortranarray(scaled(A, self.rows[:, None] + self.cols[: len(A)]))

    def _balanced(self, basis: Matrix) -> tuple[Matrix, Matrix]:
        """The system and E V."""
        n, exponents = len(self.system), -self.rows[:, None] - self.cols
        EV = basis[:n] if self.E is None else product(scaled(self.E, exponents[:, :n]), basis[:n])
        return scaled(self.system, exponents), EV

    def _replaced(self, basis: Matrix) -> Matrix:
        """With new columns at the pivots. It rounds nothing if the modes are single states."""
        system, EV = self._balanced(basis)
        system = system.astype(np.result_type(system, EV))
        system[:, self.pivots] = 0
        columns = self.target * EV - product(system, basis)
        system[:, self.pivots] = columns / basis[self.pivots].diagonal()
        return system[:, : len(system)]

    def _proposals(self, basis: Matrix) -> Iterator[Matrix]:
        """The first keeps a Hermitian A so, and rounds nothing if the data have few digits."""
        system, EV = self._balanced(basis)
        n, k = EV.shape
        A, V = system[:, :n], basis[:n]
        if np.count_nonzero(V) > k:
            dynamics = np.linalg.lstsq(EV, product(system, basis), rcond=None)[0]
            excess = dynamics - self.target * np.eye(k)
            core = np.linalg.solve(product(adjoint(V), V).T, excess.T).T
            if self.E is None and len(basis) == n and _core.is_hermitian(A):
                core = hermitian_part(core)
            core = _without_noise(core, 2.0**-30 * np.abs(core).max())
            yield A - product(EV, _short(core, 12), adjoint(V))
        yield self._replaced(basis)
