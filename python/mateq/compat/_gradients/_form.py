"""The five solvers, and how the arguments of one call lie in a vector."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mateq._errors import InputError
from mateq._input import MatrixLike, as_numeric
from mateq.analysis._solution import Solution
from mateq.compat import _scipy
from mateq.equations._equation import Equation
from mateq.equations._lyapunov import DiscreteLyapunov, Lyapunov
from mateq.equations._riccati._classes import DiscreteRiccati, Riccati
from mateq.equations._sylvester import Sylvester

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]

# Beside the largest entry. More than a finite difference leaves, and less than most mistakes.
_LARGEST_ASYMMETRY = 0.05


@dataclass(frozen=True)
class Solver:
    """`function` returns `sign` times the solution of `equation`."""

    function: Callable[..., Array]
    equation: Callable[..., Equation[Solution]]
    sign: float = 1.0
    constant: str = "Q"
    """What the equation calls q. Its other coefficients are the capitals of the arguments."""
    hermitian: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    def letter(self, name: str) -> str:
        return self.constant if name == "q" else name.upper()

    def by_letter(self, arguments: Mapping[str, Array]) -> dict[str, Array]:
        return {self.letter(name): M for name, M in arguments.items()}

    def solve(self, arguments: Mapping[str, Array]) -> Array:
        """Whole stacks, in one call."""
        return self.function(**dict.fromkeys(self.optional) | dict(arguments))

    def given(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """Without the arguments that were left out."""
        for name, value in arguments.items():
            if value is None and name not in self.optional:
                raise InputError(f"{name} must be a matrix, not None")
        return {name: value for name, value in arguments.items() if value is not None}


CONTINUOUS_LYAPUNOV = Solver(_scipy.solve_continuous_lyapunov, Lyapunov, sign=-1.0)
DISCRETE_LYAPUNOV = Solver(_scipy.solve_discrete_lyapunov, DiscreteLyapunov)
SYLVESTER = Solver(_scipy.solve_sylvester, Sylvester, constant="C")
CONTINUOUS_ARE, DISCRETE_ARE = (
    Solver(function, equation, hermitian=("q", "r"), optional=("r", "e", "s"))
    for function, equation in (
        (_scipy.solve_continuous_are, Riccati),
        (_scipy.solve_discrete_are, DiscreteRiccati),
    )
)


@dataclass(frozen=True)
class Form:
    """All that is known of a call before its numbers are. z holds the matrices in turn, by rows."""

    solver: Solver
    shapes: tuple[tuple[str, Shape], ...]

    @property
    def unknown(self) -> Shape:
        """The shape of X."""
        return dict(self.shapes)["q"]

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for _, shape in self.shapes)

    def vectors(self, given: Mapping[str, Shape]) -> list[tuple[str, Shape, int]]:
        """For arguments of these shapes: the name, batch dimensions and size of each part of z."""
        return [(name, given[name][:-2], math.prod(shape)) for name, shape in self.shapes]

    def unpacked(self, z: Array) -> dict[str, Array]:
        """Views, which keep the leading dimensions."""
        matrices, start = {}, 0
        for name, shape in self.shapes:
            stop = start + math.prod(shape)
            matrices[name], start = z[..., start:stop].reshape(z.shape[:-1] + shape), stop
        return matrices

    def packed(self, coefficients: Mapping[str, Array]) -> Array:
        return np.concatenate(
            [coefficients[self.solver.letter(name)].ravel() for name, _ in self.shapes]
        )

    def arguments(self, z: Array) -> dict[str, Array]:
        """Those of the solver, in double precision, with Hermitian parts where it needs them."""
        matrices = self.unpacked(in_double(z))
        for name in self.solver.hermitian:
            if name in matrices:
                matrices[name] = _hermitian_parts(name, matrices[name])
        return matrices


def constant(name: str, value: MatrixLike) -> Array:
    """A copy of an argument that is not the framework's, in a type that each framework knows."""
    array = as_numeric(name, value)
    if array.dtype.kind in "fc" and not np.can_cast(array.dtype, np.complex128):
        return array.astype(complex if array.dtype.kind == "c" else float)
    return array.astype(array.dtype.newbyteorder("="), order="C")


def in_double(values: Array) -> Array:
    return values.astype(np.result_type(values, np.float64), copy=False)


def _hermitian_parts(name: str, M: Array) -> Array:
    mirror = M.conj().swapaxes(-1, -2)
    if np.array_equal(M, mirror) or not np.isfinite(M).all():
        return M
    M, mirror = M / 2, mirror / 2
    if (np.abs(M - mirror) > _LARGEST_ASYMMETRY * np.abs(M).max((-1, -2), keepdims=True)).any():
        raise InputError(
            f"{name} must be Hermitian (symmetric, if real), but it differs from its conjugate "
            f"transpose by more than {_LARGEST_ASYMMETRY:.0%} of its largest entry. If you mean "
            f"its Hermitian part, pass ({name} + {name}.mT.conj()) / 2."
        )
    return M + mirror


def form_of(solver: Solver, shapes: Mapping[str, Shape]) -> tuple[Form, Shape]:
    """With the batch dimensions. Raises InputError for shapes that do not fit."""
    batches = {name: shape[:-2] for name, shape in shapes.items()}
    try:
        batch = np.broadcast_shapes(*batches.values())
    except ValueError:
        raise InputError(f"the batch dimensions must broadcast, but they are {batches}") from None
    return _checked(solver, tuple((name, shape[-2:]) for name, shape in shapes.items())), batch


@lru_cache(maxsize=256)
def _checked(solver: Solver, shapes: tuple[tuple[str, Shape], ...]) -> Form:
    """The equation itself judges the shapes, and says what a scalar or a vector stands for."""
    zeros = {name: np.broadcast_to(0.0, shape) for name, shape in shapes}
    matrices = solver.equation(**solver.by_letter(zeros)).coefficients
    return Form(solver, tuple((name, matrices[solver.letter(name)].shape) for name in zeros))


def check_method(method: str | None) -> None:
    """That of `solve_discrete_lyapunov`, which judges it on an empty equation."""
    if method is not None:
        _scipy.solve_discrete_lyapunov([], [], method)
