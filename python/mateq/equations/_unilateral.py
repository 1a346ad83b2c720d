"""The unilateral quadratic equation A X² + B X + C = 0."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError, MateqError, NoSolutionError
from mateq._input import MatrixLike, shaped, square
from mateq._matrices import EPSILON, Matrix, exponent_of, product, shifted
from mateq._spectra import eigenvalues, eigenvalues_within
from mateq.analysis._solution import Solution
from mateq.equations._extremal import ExtremalEquation
from mateq.equations._methods import _circles as circles
from mateq.equations._methods._formula import UNKNOWN, Formula
from mateq.equations._methods._formula_model import FormulaModel
from mateq.equations._methods._pencil import Pencil, PencilSearch
from mateq.equations._methods._queue import (
    left_quotient,
    minimal_solvent,
    shifted_queue,
    signs_of_queue,
)


class UnilateralQuadratic(ExtremalEquation):
    """A X² + B X + C = 0, for square matrices of one order. A and C may be singular.

    The eigenvalues of X are n of the 2 n roots of det(A z² + B z + C). The default, "minimal", has
    those of least modulus, and "maximal" those of greatest. "stable" insists that exactly n lie
    inside the unit circle, as in a determinate rational-expectations model.

    For a queue (a quasi-birth-death process) the minimal solution is the non-negative G. Sums of
    rows, or of columns, that are zero up to rounding count as zero. At zero drift the error bound
    is then for the queue with exactly such sums, and `proven` is false.

    >>> UnilateralQuadratic(1, -2.5, 1).solve(select="stable").X
    array([[0.5]])
    """

    _sides: ClassVar[Mapping[str, int]] = {"minimal": 1, "maximal": -1, "stable": 1}

    def __init__(self, A: MatrixLike, B: MatrixLike, C: MatrixLike) -> None:
        matrices = {"A": square("A", A)}
        n = len(matrices["A"])
        matrices |= {"B": shaped("B", B, n, n, "A"), "C": shaped("C", C, n, n, "A")}
        super().__init__(matrices, {})

    def _model(self, choices: Mapping[str, Any]) -> FormulaModel:
        stable = choices.get("word") == "stable"
        return (_CriticalQueue if choices.get("critical") else FormulaModel)(
            *self._data,
            Formula("A X X", "B X", "C"),
            self._shape,
            constants=() if stable else ("C",),
            side=choices.get("side", 0),
            circles=circles.UNIT_CIRCLE if stable else circles.ANY_CIRCLE,
            root_powers={UNKNOWN: 1},
        )

    def _pencil(self, model: FormulaModel) -> Pencil:
        A, B, C = _coefficients(model)
        I, zero = np.eye(len(A)), np.zeros(A.shape)
        M = shifted(np.block([[zero, I], [-C, -B]]), model.root_exponent)
        return Pencil(M, np.block([[I, zero], [zero, A]]), model)

    def _by_doubling(self, pencil: Pencil, side: int) -> Matrix:
        A, B, C = _coefficients(pencil.model)
        if side > 0:
            return pencil.solution_from(minimal_solvent(A, B, C, self._kernels))
        # X⁻¹ is the minimal solution with A and C exchanged, for which W = C X⁻¹ + B = −A X.
        return pencil.solution_from(-left_quotient(A, self._kernels.cyclic_reduction(A, B, 1, C)))

    def _choices(self, pencil: Pencil, side: int, halve: bool) -> Iterator[list[int]]:
        roots = pencil.eigenvalues
        return circles.root_choices(roots, circles.ranks_of(roots, side), halve)

    def _is_extremal(self, pencil: Pencil, X: Matrix, side: int, slack: float) -> bool:
        if slack == np.inf:
            return True
        # A z² + B z + C = (A z + A X + B) (z − X).
        A, B, _ = _coefficients(pencil.model)
        own, others = eigenvalues_within(X, slack), eigenvalues(-product(A, X) - B, A)
        return circles.are_parted(own, others, side, pencil.model.scaled_circles, slack)

    def _extremal(
        self,
        search: PencilSearch[Solution],
        side: int,
        method: str,
        refine: bool,
        start: Matrix | None,
    ) -> Solution | None:
        solution = None
        if search.choices["word"] == "minimal" and refine and method in ("auto", "doubling"):
            with suppress(_core.Breakdown, ConvergenceError):
                solution = self._of_queue(search)
        solution = solution or super()._extremal(search, side, method, refine, start)
        if solution is None or side < 0 or signs_of_queue(self._matrices) is None:
            return solution
        if solution.X.real.min() >= 0:
            return solution
        X = _without_negative_noise(solution.X, solution.error_bound)
        return Solution(self, X, solution._solved, solution._choices, refined=solution._refined)

    def _of_queue(self, search: PencilSearch[Solution]) -> Solution | None:
        """The X of the shifted equation. Its bound is for the stored data, unless critical."""
        queue = shifted_queue(search.model)
        solved = queue and next(queue.model.newton(queue.first, blind=True), None)
        if not queue or not solved or not solved.proven():
            return None
        X = _without_negative_noise(solved.X(), solved.relative_error(solved.X()))
        bound = solved.relative_error(X)
        X = X.astype(complex) if self._complex else X
        choices = {**search.choices, "side": 1}
        if queue.is_critical:
            # The shift is known to 31 digits, which the last term covers many times over.
            bound += EPSILON / 4
            choices["critical"] = True
            at = queue.stored.linearize(X)
            return Solution(self, X, at, choices, refined=True, inferred_bound=bound)
        for stored in queue.stored.newton(X):
            if stored.proven():
                same = stored.relative_error(X) <= 2 * EPSILON
                return Solution(self, stored.X() if same else X, stored, choices, refined=same)
        return None

    def _refusal(self, pencil: Pencil, side: int, word: str) -> MateqError:
        A, B, C = _coefficients(pencil.model)
        points = (0.73 + 0.59j, -0.41 + 1.37j)
        if all(_core.complex.singular_to_precision((A * z + B) * z + C) for z in points):
            return NoSolutionError(
                f"no {word} solution was found: to working precision, det(A z^2 + B z + C) is zero "
                "for every z, so the equations do not determine X. Look for an equation that "
                "repeats others, or a variable that appears in none."
            )
        if word != "stable":
            return super()._refusal(pencil, side, word)
        inside, on, counts = circles.count_at_unit_circle(pencil.eigenvalues)
        if inside > pencil.n:
            return NoSolutionError(
                f"the model is indeterminate: too many roots are stable. {counts} "
                'select="minimal" takes those of least modulus.'
            )
        if inside + on < pencil.n:
            return NoSolutionError(
                f"the model has no stable solution: too few roots are stable. {counts}"
            )
        if on:
            return NoSolutionError(
                f"the model has a root on the unit circle, to working precision. {counts} "
                'select="minimal" accepts a unit root.'
            )
        return NoSolutionError(
            "the model has no stable solution, to working precision: the count of the roots is "
            f"right, but the rank condition fails, as {_NO_GRAPH}. {counts}"
        )

    def _obstacle(self, pencil: Pencil, side: int) -> str:
        roots = pencil.eigenvalues
        remedy = "Use select= with the eigenvalues you want, or start=."
        ranks = circles.ranks_of(roots, side)
        if np.isinf(roots[np.argsort(ranks)[: pencil.n]]).any():
            return f"A is singular, and X would have an infinite eigenvalue. {remedy}"
        return f"{circles.tie_among(roots, ranks) or _NO_GRAPH}. {remedy}"


_NO_GRAPH = "the eigenvectors of its n roots are dependent, or too nearly so"


class _CriticalQueue(FormulaModel):
    """The stored equation has no isolated solution to expand about."""

    def search(self, near: Matrix) -> "_core.Approximation":
        return self.linearize(near)


def _coefficients(model: FormulaModel) -> list[Matrix]:
    """A, B and C in the units of the model, the largest near 1."""
    data = model.scaled_data.values()
    exponent = max((exponent_of(M) for M in data if M.any()), default=0)
    return [shifted(M, -exponent) for M in data]


def _without_negative_noise(X: Matrix, error: float) -> Matrix:
    return np.asfortranarray(
        np.where((X.real < 0) & (np.abs(X) <= error * np.abs(X).max()), 0.0, X)
    )
