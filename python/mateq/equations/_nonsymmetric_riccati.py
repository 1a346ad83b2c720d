"""The nonsymmetric algebraic Riccati equation."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from mateq._errors import ConvergenceError, NoSolutionError, format_number
from mateq._input import MatrixLike, shaped, square
from mateq._matrices import Matrix, ldexp, product, shifted
from mateq._spectra import eigenvalues
from mateq.analysis._solution import Solution
from mateq.equations._extremal import ExtremalEquation
from mateq.equations._methods import _selection as selection
from mateq.equations._methods._formula import Formula
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._newton import solve_by_newton
from mateq.equations._methods._pencil import Pencil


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
        return FormulaModel(*self._data, formula, self._shape, constants=("C",))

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
        own = (side * eigenvalues(B + product(D, X)).real).max()
        others = (-side * eigenvalues(A + product(X, D)).real).min()
        real_enough = self._complex or not np.iscomplexobj(X)
        rate = ldexp(np.abs(pencil.M).max(), -pencil.model.units["B"].shift)
        return real_enough and bool(own <= min(others, 0) + slack * rate)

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

    def _instead(self, error: NoSolutionError, side: int, *, asked: bool) -> Solution:
        if asked:
            raise error
        try:
            return solve_by_newton(self, self._model({}), None)
        except ConvergenceError:
            raise error from None
