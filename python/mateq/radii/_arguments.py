"""Checking the arguments of the radius functions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from mateq._errors import InputError
from mateq._input import MatrixLike, shaped, square, with_columns
from mateq._matrices import Matrix, adjoint

BlocksLike = Iterable[tuple[MatrixLike, MatrixLike]]


@dataclass(frozen=True)
class Structure:
    """How a matrix is perturbed. None is the identity."""

    D: Matrix | None
    E: Matrix | None
    blocks: list[tuple[Matrix, Matrix]] | None
    H: Matrix | None
    norm: float
    transposed: bool

    @classmethod
    def checked(
        cls,
        shape: tuple[int, ...],
        target: str,
        D: MatrixLike,
        E: MatrixLike,
        blocks: BlocksLike | None = None,
        H: MatrixLike = None,
        norm: object = 2,
        *,
        transposed: bool = False,
    ) -> "Structure":
        """For a `target` of that shape. `transposed` gives the structure of its adjoint."""
        rows, columns = shape

        def pair(D: MatrixLike, E: MatrixLike, suffix: object = "") -> tuple[Matrix, Matrix]:
            left = shaped(f"D{suffix}", np.eye(rows) if D is None else D, rows, None, target)
            right = with_columns(f"E{suffix}", np.eye(columns) if E is None else E, columns, target)
            return (adjoint(right), adjoint(left)) if transposed else (left, right)

        norm = math.inf if isinstance(norm, str) and norm == "inf" else norm
        if not isinstance(norm, Real) or float(norm) not in (1, 2, math.inf):
            raise InputError(f"norm must be 1, 2 or inf, not {norm!r}")
        p = {1.0: math.inf, math.inf: 1.0}.get(float(norm), 2.0) if transposed else float(norm)
        if blocks is None:
            if H is not None:
                raise InputError("H is for blocks=, which is missing")
            left, right = (None, None) if D is None and E is None else pair(D, E)
            return cls(left, right, None, None, p, transposed)
        if D is not None or E is not None:
            raise InputError("pass either D and E, or blocks=, not both")
        try:
            listed = [(first, second) for first, second in blocks]
        except (TypeError, ValueError):
            listed = []
        if not listed:
            raise InputError("blocks must be a list of pairs [(D1, E1), ...]")
        if H is not None:
            H = (
                adjoint(shaped("H", H, rows, None, target))
                if transposed
                else with_columns("H", H, columns, target)
            )
        return cls(
            None, None, [pair(*block, i) for i, block in enumerate(listed, 1)], H, p, transposed
        )


def system(
    A: MatrixLike, other: MatrixLike, name: str, discrete: bool
) -> tuple[Matrix, Matrix, bool]:
    """A, the matrix called `name` ("B", "C", or "" for none), and whether time is discrete.

    A state-space object may stand in the place of A, and then has all three.
    """
    discrete = flag("discrete", discrete)
    if all(hasattr(A, attribute) for attribute in ("A", "B", "C", "dt")):
        if other is not None:
            raise InputError(f"{name} comes from the state-space object; pass D and E by keyword")
        if discrete and not A.dt and (A.dt is not None or not hasattr(A, "isctime")):
            raise InputError("discrete=True, but the state-space object is in continuous time")
        A, other, discrete = A.A, getattr(A, name, None), discrete or bool(A.dt)
    A = square("A", A)
    if name == "B":
        return A, shaped("B", other, len(A), None, "A"), bool(discrete)
    return A, with_columns("C", other, len(A), "A") if name else A[:0], bool(discrete)


def flag(name: str, value: object) -> bool:
    """True or False, and nothing else."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def positive(name: str, value: object, least: float, most: float) -> float:
    """A number in that range."""
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)
