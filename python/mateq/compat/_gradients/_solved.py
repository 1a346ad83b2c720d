"""One equation with its factors, which the derivatives reuse, and the latest few of those."""

from __future__ import annotations

import math
from collections.abc import Sequence
from threading import Lock

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError, NoSolutionError, SingularEquationError
from mateq.analysis._higher_order import HigherOrder
from mateq.analysis._precise_first_order import PreciseFirstOrder
from mateq.analysis._reuse import for_few_solves
from mateq.analysis._sensitivity import Sensitivity
from mateq.analysis._solution import Solution
from mateq.compat._gradients._form import Array, Form, in_double
from mateq.compat._gradients._rules import Summand

# Of the arguments. With the factors, that is up to about 16 times as much.
_KEPT_BYTES = 2**24
_KEPT_COUNT = 16


class Solved:
    """The equation whose arguments are packed in z.

    Raises:
        MateqError: if `mateq.compat` finds no solution.
    """

    def __init__(self, form: Form, z: Array) -> None:
        self._form, solver, arguments = form, form.solver, form.arguments(z)
        self.nbytes = _nbytes(form, z)
        self._lock = Lock()
        self._solution: Solution | None = None
        self._at: Sensitivity | None = None
        try:
            self._solution = solver.equation(**solver.by_letter(arguments)).solve()
            self.X = self._signed(self._solution.X)
        except (NoSolutionError, ConvergenceError):
            if not solver.hermitian:
                raise
            self.X = solver.solve(arguments)  # A Riccati equation may have a marginal solution.

    def apply(self, summand: Summand, operands: Sequence[Array]) -> Array:
        """A summand of the first order or above, for the vectors of this one equation."""
        with self._lock:
            try:
                return self._signed(self._apply(summand, operands))
            except _core.Breakdown:
                raise ConvergenceError(
                    "this derivative of X cannot be formed in double precision, as when a lower "
                    "one overflows; other units may help"
                ) from None

    def _apply(self, summand: Summand, operands: Sequence[Array]) -> Array:
        at, form, solver = self._sensitivity, self._form, self._form.solver
        vectors = [in_double(operands[place]) for place in summand.places]
        size = self.X.size if summand.weight is None else form.size
        # As in the framework's own operations, so that a check for overflow further on sees it.
        if not all(np.isfinite(vector).all() for vector in vectors):
            return np.full(size, np.nan)
        if not all(vector.any() for vector in vectors):
            return np.zeros(size)

        matrix = np.asfortranarray
        weights = [] if summand.weight is None else [matrix(vectors.pop(0).reshape(form.unknown))]
        directions = [
            {solver.letter(name): matrix(M) for name, M in form.unpacked(vector).items()}
            for vector in vectors
        ]
        # A Lyapunov q may be any matrix, so it counts as Hermitian only if all beside it is.
        like_q = *weights, *(V[solver.constant] for V in directions)
        hermitian = bool(solver.hermitian) or (
            at.model.hermitian and all(map(_core.is_hermitian, like_q))
        )
        first = PreciseFirstOrder(at, hermitian=hermitian)
        if weights:
            order = HigherOrder(first, solver.constant, directions) if directions else first
            return form.packed(order.gradient(*weights))
        if len(directions) == 1:
            return first.derivative(*directions).ravel()
        return HigherOrder(first, solver.constant, directions).derivative().ravel()

    @property
    def _sensitivity(self) -> Sensitivity:
        if self._solution is None:
            raise SingularEquationError(
                "X has no derivative: the solution is marginal, with a closed-loop pole on the "
                "stability boundary. Let the cost see that mode, or give the mode some damping."
            )
        self._at = self._at or for_few_solves(self._solution._differentiable)
        return self._at

    def _signed(self, M: Array) -> Array:
        return M if self._form.solver.sign > 0 else 0.0 - M


class Kept:
    """The latest solved equations, found by their data. A miss costs one more solve.

    No framework can carry factors from a value to its gradient through all its transformations.
    """

    def __init__(self) -> None:
        self._items: dict[tuple[Form, str, bytes], Solved] = {}
        self._lock = Lock()

    def solve(self, form: Form, z: Array) -> Solved:
        """Anew, so that a value takes the same time and gives the same warnings at every call."""
        solved, key = Solved(form, z), (form, z.dtype.char, z.tobytes())
        with self._lock:
            items = self._items
            items.pop(key, None)
            items[key] = solved
            while len(items) > _KEPT_COUNT or sum(s.nbytes for s in items.values()) > _KEPT_BYTES:
                del items[next(iter(items))]
        return solved

    def find(self, form: Form, z: Array) -> Solved:
        with self._lock:
            solved = self._items.get((form, z.dtype.char, z.tobytes()))
        return solved or self.solve(form, z)

    @staticmethod
    def holds(form: Form, z: Array) -> bool:
        """Whether the equations of this stack are kept all together."""
        count = math.prod(z.shape[:-1])
        return count <= _KEPT_COUNT and count * _nbytes(form, z) <= _KEPT_BYTES


def _nbytes(form: Form, z: Array) -> int:
    return form.size * (16 if np.iscomplexobj(z) else 8)


KEPT = Kept()
