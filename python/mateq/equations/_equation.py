"""What all equations share."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError, NoSolutionError, SingularEquationError
from mateq._input import (
    FACTORED,
    MatrixLike,
    as_matrix,
    asymmetry,
    require_hermitian,
    require_known,
    roundoff_of,
    shaped,
)
from mateq._matrices import FrozenMapping, Matrix, frozen, hermitian_part
from mateq._memory import require_memory
from mateq.analysis._model import Model, defined_at_x
from mateq.analysis._solution import Solution

SolutionType = TypeVar("SolutionType", bound=Solution, covariant=True)
_SURELY_FITS = 2**16


class Equation(ABC, Generic[SolutionType]):
    """The base of all equations. An equation owns copies of its data, and never changes."""

    _solution_type = cast("Callable[..., SolutionType]", Solution)
    _constant: ClassVar[str] = "C"
    """The term without X, which has the shape of the residual."""
    _always_hermitian: tuple[str, ...] = ()
    """These are stored as given, and stand for their exact Hermitian parts."""
    _maybe_hermitian: ClassVar[tuple[str, ...]] = ()
    """These stand for themselves, and are made Hermitian if they are so up to rounding."""

    def __init__(self, matrices: dict[str, Matrix], given: Mapping[str, MatrixLike]) -> None:
        """Takes checked matrices. `given` has the Hermitian ones as the user passed them."""
        self._matrices = matrices
        self._complex = False
        self._hermitian_names: tuple[str, ...] = ()
        # One pass, and no call that is not needed: at small orders this is a tenth of a solve.
        entries, exact = 0, True
        for name, M in matrices.items():
            entries += M.size
            self._complex |= M.dtype.kind == "c"
            if name in given:
                exact &= (is_hermitian := _core.is_hermitian(M))
                if is_hermitian or self._counts_as_hermitian(name, M, given[name]):
                    self._hermitian_names += (name,)
        if entries > _SURELY_FITS:
            self._require_memory({})
        if not exact:
            self._make_hermitian()

    def _nearly_hermitian(self) -> list[str]:
        """The coefficients that stand for themselves and count as Hermitian, but are not."""
        return [
            name
            for name in self._maybe_hermitian
            if name in self._hermitian_names and not _core.is_hermitian(self._matrices[name])
        ]

    def _make_hermitian(self) -> None:
        for name in self._nearly_hermitian():
            self._matrices[name] = frozen(hermitian_part(self._matrices[name]))

    def _require_memory(self, choices: Mapping[str, Any]) -> None:
        entries = max([M.size for M in self._matrices.values()])
        if entries > _SURELY_FITS:
            needed = self._model(choices).working_copies * entries * (16 if self._complex else 8)
            require_memory(needed, f"Solving {self!r}", FACTORED * (self._constant == "Q"))

    def _counts_as_hermitian(self, name: str, M: Matrix, given: MatrixLike) -> bool:
        if _core.is_hermitian(M):
            return True
        if name in self._always_hermitian:
            require_hermitian(name, M, roundoff_of(given))
            return True
        return asymmetry(M, roundoff_of(given), lenient=False) is None

    @property
    def coefficients(self) -> Mapping[str, Matrix]:
        """The matrices that were given, by name, in double precision and read-only.

        The error bound is for these. A Lyapunov Q that is Hermitian up to rounding shows as
        (Q + Qᴴ)/2, rounded. In the Riccati equations and `Rational`, Q, R and G show as given,
        and the solution is for their exact Hermitian parts.
        """
        return FrozenMapping(self._matrices)

    def perturbed(self, changes: Mapping[str, MatrixLike]) -> Self:
        """The same equation with `changes[name]` added to those coefficients."""
        require_known("changes", changes, self._matrices)
        result = copy.copy(self)
        result._matrices = dict(self._matrices)
        hermitian = set(self._hermitian_names)
        for name, value in changes.items():
            rows, cols = self._matrices[name].shape
            change = shaped(f"changes[{name!r}]", value, rows, cols, name)
            with np.errstate(over="ignore"):
                result._matrices[name] = M = as_matrix(name, self._matrices[name] + change)
            result._complex |= M.dtype.kind == "c"
            if name in self._always_hermitian + self._maybe_hermitian:
                stays = name in hermitian and not asymmetry(
                    change, roundoff_of(value), lenient=False
                )
                hermitian.discard(name)
                if stays or self._counts_as_hermitian(name, M, M):
                    hermitian.add(name)
        result._hermitian_names = tuple(sorted(hermitian))
        result._make_hermitian()
        return result

    def residual(self, X: MatrixLike) -> Matrix:
        """The left side of the equation minus the right, accurate despite cancellation."""
        equation, X = self._with_unknown("X", X)
        if X.size == 0:
            return X.reshape(self._matrices[self._constant].shape).copy()
        with defined_at_x():
            return equation._model({}).native().residual(X)

    def assess(self, X: MatrixLike) -> SolutionType:
        """A `Solution` for an X that was computed elsewhere, which it holds unchanged.

        Its `error_bound` is infinite if the equation has no solution to compare X with.
        """
        return self._assess(X, {})

    @abstractmethod
    def solve(self, *, method: str = "auto", refine: bool = True) -> SolutionType:
        """The solution, with an error bound below 1; or an error that says why there is none."""

    @property
    def _shape(self) -> tuple[int, int]:
        """That of X: as a rule, that of the residual."""
        return self._matrices[self._constant].shape

    @abstractmethod
    def _model(self, choices: Mapping[str, Any]) -> Model:
        """For the solution that `choices` select; the default one if there are none."""

    @property
    def _data(self) -> tuple[Mapping[str, Matrix], tuple[str, ...], _core.Kernels, tuple[int, int]]:
        """What every model begins with."""
        shape = self._matrices[self._constant].shape
        kernels = _core.complex if self._complex else _core.real
        return self._matrices, self._hermitian_names, kernels, shape

    @property
    def _kernels(self) -> _core.Kernels:
        return _core.complex if self._complex else _core.real

    def _with_unknown(self, name: str, value: MatrixLike) -> tuple[Self, Matrix]:
        """A checked X, and this equation over a field that holds it."""
        X = shaped(name, value, *self._shape, "the equation")
        if self._complex or X.dtype.kind != "c":
            return self, X
        promoted = copy.copy(self)
        promoted._complex = True
        return promoted, X

    def _assess(self, value: MatrixLike, choices: Mapping[str, Any]) -> SolutionType:
        equation, X = self._with_unknown("X", value)
        solved = equation._model(choices).search(X) if X.size else None
        return self._solution_type(equation, X, solved, choices, refined=False)

    def _empty_solution(self) -> SolutionType:
        X = np.zeros(self._shape, complex if self._complex else float)
        return self._solution_type(self, X, None, {}, refined=True)

    def _deliver(
        self,
        solved: _core.Approximation,
        choices: Mapping[str, Any],
        refine: bool,
        first: Matrix | None = None,
    ) -> SolutionType:
        """The Solution of `solve`. An unrefined X with no right digit gives way to the refined.

        That X is `first`, or else the one that the core began with.
        """
        if not refine and (X := solved.unrefined() if first is None else first).size:
            solution = self._solution_type(
                self, np.array(X, order="F"), solved, choices, refined=False
            )
            if solution.error_bound < 1:
                return solution
        solution = self._solution_type(self, solved.X(), solved, choices, refined=True)
        if solution._error_bound < 1:
            return solution
        size = np.abs(solution.X).max()
        if not 1e-307 < size < np.inf:
            raise NoSolutionError(
                f"the solution {'underflows' if size < 1 else 'overflows'} double precision; "
                "change the units, or scale the constant term"
            )
        raise ConvergenceError(
            "the equation is too ill conditioned to prove any digit of its solution; "
            "a better conditioned model of the same system, or one of lower order, may do"
        )

    def __getstate__(self) -> dict[str, Any]:
        """All attributes, a subclass's too. So a model is never kept here, only on a solution."""
        return {name.removeprefix("_"): value for name, value in self.__dict__.items()}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        self.__dict__.update({f"_{name}": value for name, value in state.items()})
        for M in self._matrices.values():
            frozen(M)
        # An older pickle can hold such data, which are then solved as they stand.
        inexact = self._nearly_hermitian()
        self._hermitian_names = tuple(n for n in self._hermitian_names if n not in inexact)

    def __repr__(self) -> str:
        shapes = ", ".join(
            f"{name} {M.shape[0]} x {M.shape[1]}" for name, M in self._matrices.items()
        )
        return f"<{type(self).__name__}: {'complex' if self._complex else 'real'}, {shapes}>"


def require_nonsingular_e(model: Model) -> None:
    """Raises SingularEquationError if the model has an E that is singular."""
    E = model.coefficients.get("E")
    if E is not None and E.size and model.kernels.singular_to_precision(E):
        raise SingularEquationError(
            "E is singular to working precision, so the pencil (A, E) has an eigenvalue at "
            "infinity. The model has algebraic constraints: eliminate them, or project onto the "
            "finite eigenvalues, and solve for what remains."
        )
