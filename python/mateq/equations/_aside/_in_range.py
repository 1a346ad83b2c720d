"""The solution of a singular two-term equation Ω(X) + C = 0 that lies in the range of Ω."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from mateq import _core
from mateq._errors import SingularEquationError, format_number
from mateq._matrices import EPSILON, Matrix, adjoint, hermitian_part, peak, product, scaled, shifted
from mateq._proof._terms import Derivative, Term
from mateq._sparse import narrowed
from mateq.analysis._model import Model
from mateq.analysis._multiplied import multiplied_terms
from mateq.analysis._restricted import Link, Restricted, set_aside_of
from mateq.equations._aside._deflation import Deflation, echelon
from mateq.equations._aside._inverse import DrazinInverse, Side
from mateq.equations._aside._spectrum import ROUNDED, Spectrum, Units, balanced, signed_gaps

_MOST_STEPS = 8
# Units whose ratios differ by no more powers of two give much the same result.
_ALIKE = 4


class Pencils(NamedTuple):
    """The equation as the core takes it. B is None in a Lyapunov equation."""

    discrete: bool
    A: Matrix
    E: Matrix | None
    B: Matrix | None
    C: Matrix


class Resonance(NamedTuple):
    """The pairs of eigenvalues that make Ω singular."""

    inverse: DrazinInverse
    distance: float
    least_gap: float
    """The least modulus of the other eigenvalues of Ω."""


def views(model: Model, pencils: Pencils) -> Iterator[InRange]:
    """The equation in ever other units; nothing if it is not singular.

    Balancing a chain with drift grades its solution. The constant term may then know better, and
    as a last resort the user.
    """
    discrete, A, E, B, C = pencils
    field = complex if model.kernels is _core.complex else float
    sides = [(A.astype(field), E if E is None else E.astype(field), C)]
    if B is not None:
        sides.append((B.astype(field), None, C.T))
    tried: list[list[Units]] = []
    for choose in (
        lambda A, E, _: balanced(A, E),
        balanced,
        lambda A, *_: (np.zeros(len(A), int),) * 2,
    ):
        units = [choose(*side) for side in sides]
        if any(_spread(units, other) <= _ALIKE for other in tried):
            continue
        tried.append(units)
        spectra = [Spectrum(A, E, own) for (A, E, _), own in zip(sides, units, strict=True)]
        if (found := _resonance(discrete, spectra[0], spectra[-1])) is not None:
            yield InRange(model, pencils, found)
        elif len(tried) == 1:
            return


def _spread(first: list[Units], second: list[Units]) -> int:
    return sum(int(np.ptp(a[1] - b[1])) for a, b in zip(first, second, strict=True))


def _resonance(discrete: bool, left: Spectrum, right: Spectrum) -> Resonance | None:
    """None if the rounding of the entries cannot make Ω singular."""
    gaps = np.abs(signed_gaps(discrete, left.values, right.values))
    left.sharpen((gaps / np.abs(right.values) if discrete else gaps).min(axis=1))
    if right is not left:
        right.sharpen(gaps.min(axis=0))
    gaps = np.abs(signed_gaps(discrete, left.values, right.values))
    slopes = left.slopes[:, None] + right.slopes
    if discrete:  # The modulus of a complex number is rounded.
        x, y = left.values[:, None], right.values
        slopes = left.slopes[:, None] * np.abs(y) + np.abs(x) * right.slopes + (x.imag != 0) / 16
    i, j = np.nonzero(gaps <= ROUNDED * slopes)
    if len(i) == 0:
        return None
    n, m = gaps.shape
    links = csr_array((np.ones(len(i)), (i, n + j)), shape=(n + m, n + m))
    labels = connected_components(narrowed(links), directed=False)[1]
    labels[np.bincount(labels)[labels] == 1] = -1
    first = Side(left, labels[:n])
    second = (
        first if right is left and (labels[:n] == labels[n:]).all() else Side(right, labels[n:])
    )
    distance = float(np.nan_to_num(gaps[i, j] / slopes[i, j]).max())
    gaps[i, j] = np.inf
    return Resonance(DrazinInverse(discrete, first, second), distance, float(gaps.min()))


class InRange:
    """One singular equation, with its first X."""

    def __init__(self, model: Model, pencils: Pencils, found: Resonance) -> None:
        self._model, self._pencils, self._found = model, pencils, found
        self._inverse = found.inverse
        self._sides = found.inverse.left, found.inverse.right

    @cached_property
    def _support(self) -> Matrix | bool:
        """The entries of X that C has any influence on."""
        left, right = (side.spectrum.drives for side in self._sides)
        C = self._pencils.C
        if C.all() or (left.all() and right.all()):
            return True
        return product(1.0 * left, 1.0 * (C != 0), 1.0 * right.T) > 0

    def _tidy(self, X: Matrix) -> Matrix:
        X = (X - self._inverse.resonant_part(X)) * self._support + 0.0
        return hermitian_part(X) if self._model.hermitian else np.asfortranarray(X)

    @cached_property
    def _first(self) -> Matrix:
        return self._tidy(-self._inverse(self._pencils.C))

    @cached_property
    def excitation(self) -> Matrix:
        """For each resonant pair, the relative change of the entries that would undo it."""
        C, X = self._pencils.C, self._first
        (L, weights), (M, others) = (side.cleaned() for side in self._sides)
        sizes = product(weights, np.abs(C), others.T)
        sizes += self._leak(0, X, weights, others) + self._leak(1, adjoint(X), others, weights).T
        found = np.minimum(np.abs(self._inverse.excitation(C)), np.abs(product(L, C, adjoint(M))))
        return np.where(found == 0, 0, found / sizes)

    def _leak(self, index: int, X: Matrix, weights: Matrix, others: Matrix) -> Matrix:
        """A change of one pencil turns its modes, which lets in some more of C."""
        side, partner = self._sides[index], self._sides[1 - index]
        A, E, T = np.abs(side.spectrum.A), side.spectrum.E, np.abs(side.clusters.T)
        rows = product(weights, A)
        if E is not None:
            rows += product(T, weights, np.abs(E))
        if partner.spectrum.E is not None:
            others = product(others, np.abs(partner.spectrum.E))
        turn = min(EPSILON * max(peak(T), peak(side.kept.T)) / self._found.least_gap, 1e-3)
        columns = np.abs(product(X, adjoint(partner.W))) + turn * product(np.abs(X), others.T)
        if self._pencils.discrete:
            columns = product(columns, np.abs(partner.clusters.T).T)
        return product(rows, columns)

    @property
    def is_consistent(self) -> bool:
        return bool(self.excitation.max() <= ROUNDED)

    def inconsistency(self) -> SingularEquationError:
        """Names the pair that C excites most."""
        i, j = np.unravel_index(np.argmax(self.excitation), self.excitation.shape)
        left, right = self._sides
        x, y = (
            format_number(z, beside=side.spectrum.slopes.max())
            for side, z in ((left, left.values[i]), (right, right.values[j]))
        )
        name = "Q" if self._pencils.B is None else "C"
        if self._pencils.B is not None:
            y = format_number(right.values[j].conjugate(), beside=right.spectrum.slopes.max())
            modes = f"the modes with the eigenvalue {x} of A and {y} of B"
        else:
            modes = f"the mode with eigenvalue {x}" if x == y else f"the modes {x} and {y} together"
        own = np.outer(left.labels == left.labels[i], right.labels == right.labels[j])
        coupling = peak(self._inverse.nilpotent(own * self._probe))
        verdict = "the equation is singular and inconsistent, so it has no solution"
        if coupling > 1e-8 * max(peak(left.clusters.T), peak(left.kept.T)):
            verdict = "the equation is singular, and has no solution or many in its range"
            modes += ", in a Jordan block"
        return SingularEquationError(
            f"to working precision {verdict}: {name} excites {modes}. Remove that part of {name}, "
            "or move the eigenvalue."
        )

    @cached_property
    def _probe(self) -> Matrix:
        resonant = self._inverse.resonant
        return np.asarray(resonant * np.random.default_rng(0).uniform(1, 2, resonant.shape))

    def solution(self, solve: Callable[[Model], _core.Approximation | None]) -> Restricted | None:
        """Proven if `solve` can be given an ordinary equation with exactly the same solution."""
        for deflated in self._deflated():
            if (solved := solve(deflated)) is not None and solved.proven():
                return self._restricted(solved.X(), (deflated, solved), 0.0, self._found.distance)
        if not self.is_consistent:
            return None
        distance = max(self._found.distance, float(self.excitation.max()))
        X, last = self._first, math.inf
        for _ in range(_MOST_STEPS):
            residual = self._model.native().residual(X)
            X, before = self._tidy(X - self._inverse(residual)), X
            step, previous = peak(X - before), last
            last = step
            if not 2.0**-30 * peak(X) < step < previous / 2:
                break
        sizes = self._term_sizes(X)
        error = 2 * last + 4 * max(distance, EPSILON) * max(self._largest_move(sizes), peak(X))
        if not peak(residual) <= 1e-6 * peak(sizes):
            error = math.inf
        return self._restricted(X, None, error, distance)

    def _restricted(
        self,
        X: Matrix,
        solved: tuple[Model, _core.Approximation] | None,
        error: float,
        distance: float,
    ) -> Restricted:
        left = self._sides[0]
        aside = set_aside_of(left.values, distance)
        return Restricted(X, solved, error, aside, _Analysis(self._model, self._inverse, X))

    def _deflated(self) -> Iterator[Model]:
        """With the modes of one side moved away, where C has exactly no part in them."""
        discrete, _, _, B, C = self._pencils
        radius = max(np.abs(side.spectrum.values).max() for side in self._sides)
        target = 0.0 if discrete else -math.ldexp(2, math.frexp(radius)[1])
        costs = [[adjoint(C)], [C]]
        if B is None:
            costs = [[C] if self._model.hermitian else [adjoint(C), C]]
        for name, side, cost in zip("AB", self._sides, costs, strict=False):
            spectrum = side.spectrum
            A, E = (M if M is None else adjoint(M) for M in (spectrum.A, spectrum.E))
            assert A is not None
            basis = echelon(adjoint(scaled(side.aside.L, spectrum.rows)), len(A))
            moved = Deflation(A, E, cost, spectrum.cols, spectrum.rows, *basis, target).exact()
            if moved is not None:
                moved = np.asfortranarray(adjoint(moved)) if name == "A" else moved
                yield replace(self._model, coefficients={**self._model.coefficients, name: moved})

    def _term_sizes(self, X: Matrix) -> Matrix:
        """How much the residual can change if the entries of the data do, by their own size."""
        discrete, A, E, B, C = self._pencils
        A, X = np.abs(A), np.abs(X)
        B, EX = A if B is None else np.abs(B), X if E is None else product(np.abs(E), X)
        if discrete:
            sizes = 2 * product(A, X, B.T) + (EX if E is None else 2 * product(EX, np.abs(E).T))
        elif E is None:
            sizes = product(A, X) + product(X, B.T)
        else:
            sizes = 2 * (product(A, X, np.abs(E).T) + product(EX, B.T))
        return np.asarray(sizes + np.abs(C))

    def _largest_move(self, sizes: Matrix) -> float:
        """Estimates max|δX| for such a change of the residual, in two solves."""
        noise = sizes * np.random.default_rng(0).uniform(-1, 1, sizes.shape)
        moves = np.abs(self._inverse(noise)) * self._support
        entry = np.zeros(sizes.shape)
        entry.flat[moves.argmax()] = 1
        worst = (np.abs(self._inverse(entry, True)) * sizes).sum()
        return float(max(worst, moves.max()))


class _Analysis:
    """The derivative of X. As the modes turn, its resonant part has to stay zero."""

    def __init__(self, model: Model, inverse: DrazinInverse, X: Matrix) -> None:
        self._model, self.inverse, self._X = replace(model, hermitian_names=()), inverse, X
        self.at = None

    def _of_pencils(self, X: Matrix) -> dict[str, Derivative]:
        derivatives = self._model.all_derivatives({**self._model.data, "X": X})
        return {name: D for name, D in derivatives.items() if name in "ABE"}

    @cached_property
    def links(self) -> list[Link]:
        """Differentiating E X Eᴴ = Ω(Y) gives the resonant part of δX from that of δY, in turn."""
        inverse, X, E = self.inverse, self._X, self._model.coefficients.get("E")
        links: list[Link] = []
        probe, size = inverse.resonant * 1.0, 0.0
        probe *= np.random.default_rng(0).uniform(1, 2, probe.shape)
        for power in range(sum(probe.shape) - 1):
            Y = inverse(X if E is None else product(E, X, adjoint(E)))
            size = size or peak(Y)
            if not peak(probe) * peak(Y) > 1e-10 * size:
                break
            derivatives = self._of_pencils(Y)
            if E is not None:
                more = Term(right=(X, adjoint(E)), sign=-1), Term((E, X), sign=-1, conjugated=True)
                derivatives["E"] = replace(derivatives["E"], terms=derivatives["E"].terms + more)
            links.append(Link(self._drift(power), derivatives))
            X, probe = Y, inverse.nilpotent(probe)
        return links

    def _drift(self, power: int) -> Callable[[Matrix, bool], Matrix]:
        return lambda C, transposed: -self.inverse.drift(C, power, transposed)

    def keeps(self, changes: Mapping[str, Matrix], dX: Matrix) -> bool:
        """Whether the pairs stay resonant and unexcited, to first order."""
        inverse, left, right = self.inverse, self.inverse.left, self.inverse.right
        probe = np.random.default_rng(0).uniform(1, 2, inverse.resonant.shape)
        at_X = self._model.all_derivatives({**self._model.data, "X": self._X})
        drifted = inverse.nilpotent(inverse.resonant * product(left.W, dX, adjoint(right.W)))
        L, M = np.abs(left.clusters.L), np.abs(right.clusters.L)
        for derivatives, total in ((at_X, drifted), (self._of_pencils(inverse.lifted(probe)), 0)):
            sizes = np.zeros(self._X.shape)
            for name in derivatives.keys() & changes.keys():
                terms, exponent = multiplied_terms(derivatives[name])
                for before, after, conjugated, weight in terms:
                    H = shifted(adjoint(changes[name]) if conjugated else changes[name], exponent)
                    factors = [F for F in (before, weight * H, after) if F is not None]
                    total = total + inverse.excitation(product(*factors))
                    sizes += product(*map(np.abs, factors))
            noise = np.outer(L.max(axis=1), M.max(axis=1)) * peak(sizes)
            if (np.abs(total) > 1e-8 * product(L, sizes, M.T) + ROUNDED * noise).any():
                return False
        return True
