"""The nonsymmetric algebraic Riccati equation."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from mateq._errors import ConvergenceError, MateqError, format_number
from mateq._input import MatrixLike, shaped, square
from mateq._matrices import Matrix, ldexp, product, shifted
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
        solution = super()._extremal(search, side, method, refine, start)
        pencil = search.pencil
        if (solution and solution.proven) or not (parted := parting(side * pencil.M, pencil.n)):
            return solution
        if parted.graph is not None and method == "auto":
            first = pencil.solution_from(parted.graph)
            found = super()._extremal(search, side, "newton", refine, first)
            if found and found.proven:
                return found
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
        return super()._extremal(search, side, method, refine, start)

    def _refusal(self, pencil: Pencil, side: int, word: str) -> MateqError:
        values, n = pencil.eigenvalues[np.argsort(side * pencil.eigenvalues.real)], pencil.n
        mixed = clusters_of(n - 1, values, float(np.abs(pencil.M).max()))[-1].max() >= n
        if mixed and parting(side * pencil.M, n):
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
