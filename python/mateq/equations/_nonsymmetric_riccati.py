"""The nonsymmetric algebraic Riccati equation."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np

from mateq._errors import ConvergenceError, MateqError, format_number
from mateq._input import MatrixLike, shaped, square
from mateq._matrices import EPSILON, Matrix, ldexp, product, shifted
from mateq._modes import modes
from mateq._spectra import clusters_of, eigenvalues_within
from mateq.analysis._solution import Solution
from mateq.equations._extremal import ExtremalEquation
from mateq.equations._methods import _selection as selection
from mateq.equations._methods._formula import Formula
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._newton import solve_by_newton
from mateq.equations._methods._parting import parting
from mateq.equations._methods._pencil import Pencil, PencilSearch


class NonsymmetricRiccati(ExtremalEquation):
    """C + A X + X B + X D X = 0, where X is m × n.

    A solution gives B + D X some n eigenvalues of H = [B D; −C −A]. "stabilizing" selects the
    leftmost n, which must not be unstable, and "antistabilizing" the rightmost. The default is the
    stabilizing solution or, if there is none, the one that Newton's method reaches from zero. If
    −[B D; C A] is an M-matrix, the stabilizing solution is the minimal non-negative one.

    >>> NonsymmetricRiccati(-1, -2, 2, 1).solve().X
    array([[1.]])
    """

    _sides: ClassVar[Mapping[str, int]] = {"stabilizing": 1, "antistabilizing": -1}

    def __init__(self, A: MatrixLike, B: MatrixLike, C: MatrixLike, D: MatrixLike) -> None:
        matrices = {"A": square("A", A), "B": square("B", B)}
        m, n = len(matrices["A"]), len(matrices["B"])
        matrices |= {"C": shaped("C", C, m, n, "A and B"), "D": shaped("D", D, n, m, "B and A")}
        super().__init__(matrices, {})

    def _model(self, choices: Mapping[str, Any]) -> FormulaModel:
        formula = Formula("C", "A X", "X B", "X D X")
        side = choices.get("side", 0)
        return FormulaModel(*self._data, formula, self._shape, constants=("C",), side=side)

    def _pencil(self, model: FormulaModel) -> Pencil:
        A, B, C, D = model.scaled_data.values()
        c, d = (float(np.abs(M).max()) for M in (C, D))
        rate = max(float(np.abs(A).max()), float(np.abs(B).max())) or 1.0
        size = math.sqrt(c) / math.sqrt(d) if c and d else rate / d if d else c / rate
        unit = 2.0 ** (math.frexp(size)[1] - 1)
        H = np.block([[B, D * unit], [-C / unit, -A]])
        return Pencil(shifted(H, model.units["B"].shift), None, model, unit)

    def _by_doubling(self, pencil: Pencil, side: int) -> Matrix:
        return pencil.solution_from(self._kernels.unsymmetric_doubling(side * pencil.M, pencil.n))

    def _choices(self, pencil: Pencil, side: int, halve: bool) -> Iterator[list[int]]:
        values = pencil.eigenvalues
        tie = selection.CLOSE * selection.scale_of(values)
        return selection.lowest(values, side * values.real, pencil.n, tie, halve=halve)

    def _is_extremal(self, pencil: Pencil, X: Matrix, side: int, slack: float) -> bool:
        A, B, _, D = pencil.model.scaled_data.values()
        own = (side * eigenvalues_within(B + product(D, X), slack).real).max()
        others = (-side * eigenvalues_within(A + product(X, D), slack).real).min()
        real_enough = self._complex or not np.iscomplexobj(X)
        rate = ldexp(np.abs(pencil.M).max(), -pencil.model.units["B"].shift)
        # The eigenvalue 0 of a queue may come out just above. So may a slow mode beside fast ones.
        if own > max(min(2.0**-46 * rate, 2.0**-30 * others), 0) and _too_few_stable(pencil, side):
            return False
        return real_enough and bool(own <= min(others, 0) + slack * rate)

    def _extremal(
        self,
        search: PencilSearch[Solution],
        side: int,
        method: str,
        refine: bool,
        start: Matrix | None,
    ) -> Solution | None:
        """Without a proof, an isolated solution must not be taken for a critical one beside it."""
        attempt, pencil = partial(super()._extremal, search, side), search.pencil
        solution = attempt(method, refine, start)
        if (solution and solution.proven) or not (parted := parting(side * pencil.M, pencil.n)):
            return solution
        X = None if parted.graph is None else pencil.solution_from(parted.graph)
        found = attempt("newton", refine, X) if X is not None and method == "auto" else None
        if found and found.proven:
            return found
        if parted.sure and X is not None:
            right = [each for each in (solution, found) if each and _covers(each, X)]
            if right or solution is None:
                return min(right, key=lambda each: each.error_bound, default=None)
            reach = 2 * np.abs(solution.X - X).max()
            if not reach < np.abs(solution.X).max() / 4:
                return None
            search.model.cluster_width = float(reach / np.abs(solution.X).max())
            solution = attempt(method, refine, start)
            return solution if solution and _covers(solution, X) else None
        # A bound that was inferred from the rate is never below 2⁻²⁶.
        if solution is None or solution.error_bound < 2.0**-26 or not solution.X.any():
            return solution
        size = float(np.abs(pencil.scaled(solution.X)).max()) / pencil.unit
        reach = 32 * parted.angle * (1 + size * size)
        if reach >= size / 8:
            return None
        width = pencil.solution_from(np.full(self._shape, reach)).max() / np.abs(solution.X).max()
        if width < solution.error_bound / 2:
            return solution
        search.model.cluster_width = float(width)
        return attempt(method, refine, start)

    def _refusal(self, pencil: Pencil, side: int, word: str) -> MateqError:
        values, n = pencil.eigenvalues[np.argsort(side * pencil.eigenvalues.real)], pencil.n
        size = float(np.abs(pencil.M).max())
        cluster = clusters_of(n - 1, values, size)[-1]
        # Rounding scatters the eigenvalues of a Jordan chain, and not those of a continuum.
        scatter = np.ptp(values[cluster].real)
        chain = scatter > max(1e-12 * size, side * values[cluster].real.mean())
        if cluster.max() >= n and (chain or parting(side * pencil.M, n)):
            return ConvergenceError(
                f"the {word} solution may exist, but was not found for want of precision: the "
                f"eigenvalues of H near {format_number(values[n - 1])} are too close to tell which "
                "of them belong to it. Pass start=."
            )
        return super()._refusal(pencil, side, word)

    def _obstacle(self, pencil: Pencil, side: int) -> str:
        values = pencil.eigenvalues[np.argsort(side * pencil.eigenvalues.real)]
        n, last = pencil.n, format_number(values[pencil.n - 1])
        remedy = "Use select= with the eigenvalues you want, or start=."
        if side * values[n - 1].real > 0:
            return (
                f"B + D X would need {n} eigenvalues of H on that side, and {last} is not. {remedy}"
            )
        if abs(values[n].real - values[n - 1].real) <= selection.CLOSE * selection.scale_of(values):
            return f"the eigenvalue {last} of H ties with {format_number(values[n])}. {remedy}"
        return (
            f"the invariant subspace of H up to the eigenvalue {last} is not [I; X]: that X is "
            f"infinite, or too large or ill conditioned to compute. {remedy}"
        )

    def _instead(self, error: MateqError, side: int, *, asked: bool) -> Solution:
        if asked:
            raise error
        try:
            return solve_by_newton(self, self._model({}), None)
        except ConvergenceError:
            raise error from None


def _too_few_stable(pencil: Pencil, side: int) -> bool:
    """Whether H lacks n eigenvalues that changes of about 1e-12 in its entries can make stable."""
    found = modes(pencil.M)
    unstable = found.settled & (side * found.values.real > 64 * found.doubts)
    # The list adds the means of clusters, and gives equal eigenvalues once.
    return bool((~unstable).sum() < pencil.n and unstable.sum() > len(pencil.M) - pencil.n)


def _covers(solution: Solution, X: Matrix) -> bool:
    """Whether its bound reaches the solution that was rounded to X."""
    reach = (solution.error_bound + EPSILON) * np.abs(solution.X).max()
    return bool(np.abs(solution.X - X).max() <= reach)
