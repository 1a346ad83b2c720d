"""What an equation tells the analysis about itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from mateq import _core
from mateq._errors import SingularEquationError
from mateq._input import WORKING_COPIES
from mateq._matrices import Matrix, adjoint
from mateq._proof._exact import Exact, Factor
from mateq._proof._terms import Derivative, TwoTerm
from mateq.analysis._majorant import MajorantOf, Norms

CANCELLATION = 2.0**20
"""A result that is this much smaller than its terms is checked for being mere rounding."""


class Doubt(NamedTuple):
    """How one coefficient is uncertain: its widths, and its slope in each parameter. None is 0."""

    widths: Matrix | None = None
    slopes: Sequence[Matrix | None] = ()

    def adjoint(self) -> Doubt:
        widths, *slopes = (M if M is None else adjoint(M) for M in (self.widths, *self.slopes))
        return Doubt(widths, slopes)


class Point(NamedTuple):
    """An equation at one X, as the core holds it."""

    solved: _core.Approximation
    X: Matrix


@dataclass
class Model(ABC):
    """An equation, with the choice of its solution, as the analysis sees it."""

    coefficients: Mapping[str, Matrix]
    hermitian_names: tuple[str, ...]
    """The coefficients that count as Hermitian, and stay so when perturbed."""
    kernels: _core.Kernels
    residual_shape: tuple[int, int]

    working_copies: ClassVar[int] = WORKING_COPIES
    """The peak of a solve with its condition, in copies of the largest coefficient."""
    needs_hermitian: ClassVar[bool] = True
    """Whether the Hermitian coefficients have to be so, or merely are."""

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def names_its_solution(self) -> bool:
        """Whether the solution is unique, or chosen by a word. If not, it is the one near an X."""
        return self.is_linear

    @property
    def hermitian(self) -> bool:
        """Whether the solution is Hermitian."""
        return False

    @property
    def stable(self) -> bool | None:
        """Whether Ω is stable or antistable, if just that tells the solution from all others."""
        return None

    def has_hermitian_norms(self, point: Point) -> bool:
        """Whether the norms are reached on Hermitian matrices, as for a spectrum on one side."""
        return self.hermitian and point.solved.one_sided()

    @abstractmethod
    def native(self) -> _core.Equation:
        """The core's view of the data."""

    @abstractmethod
    def search(self, near: Matrix) -> _core.Approximation | None:
        """The chosen solution, given an X that may be near it."""

    @property
    def data(self) -> Mapping[str, Matrix]:
        """The coefficients, and what stands in for those that are missing."""
        return self.coefficients

    def dimension(self, X: Matrix) -> int:
        """The most real numbers in X or in a coefficient."""
        sizes = (M.size for M in (X, *self.coefficients.values()))
        return max(sizes) * (2 if X.dtype.kind == "c" else 1)

    def values(self, point: Point) -> Mapping[str, Matrix]:
        """The data, "X", and what else the derivatives are made of, in double precision."""
        return {**self.data, "X": point.X}

    def exact_values(self, X: Exact) -> dict[str, Exact]:
        """The same to any precision."""
        names = self.hermitian_names
        return {k: Exact.of(M, hermitian=k in names) for k, M in self.data.items()} | {"X": X}

    def cancels(self, values: Mapping[str, Matrix]) -> bool:
        """Whether one of `values` may have lost many digits, as the difference of larger terms."""
        return False

    @abstractmethod
    def exact_residual(self, at: Mapping[str, Exact]) -> Exact:
        """F(X), in the sign of `native`."""

    @abstractmethod
    def omega(self, at: Mapping[str, Exact]) -> TwoTerm | Derivative:
        """Its derivative in X. A TwoTerm has the pencils that the core factors."""

    @abstractmethod
    def derivatives(self, at: Mapping[str, Factor]) -> dict[str, Derivative]:
        """Its derivative in each coefficient, from either kind of values."""

    def all_derivatives(self, at: Mapping[str, Factor]) -> dict[str, Derivative]:
        """Just those of the coefficients, in their order."""
        derivatives = self.derivatives(at)
        return {
            name: derivatives[name] if M.size else Derivative(M.shape, ())
            for name, M in self.coefficients.items()
        }

    @abstractmethod
    def majorant(self, point: Point, at: Mapping[str, Exact], norms: Norms) -> MajorantOf:
        """Bounds Ω⁻¹ of all that the perturbed residual at X + Y has besides Ω(Y), for ‖Y‖ ≤ ρ."""

    @abstractmethod
    def encloser(
        self, solved: _core.Approximation, doubts: Mapping[str, Doubt], with_gain: bool
    ) -> _core.Encloser:
        """Raises Breakdown unless the solution is proven."""

    def plain_residual(self, values: Mapping[str, Matrix]) -> Matrix:
        """F at a Hermitian solution. It may have errors of up to `residual_rounding`."""
        return self.native().residual(values["X"])

    @abstractmethod
    def residual_rounding(self, point: Point) -> Matrix:
        """An entrywise bound on the rounding errors of a residual formed in double precision."""


class Modelled(Protocol):
    """An equation, as its solutions hold it."""

    _constant: ClassVar[str]

    def _model(self, choices: Mapping[str, Any]) -> Model: ...


@contextmanager
def defined_at_x() -> Iterator[None]:
    """Around the core's work at a given X, where a matrix to be inverted may be singular."""
    try:
        yield
    except _core.Breakdown as error:
        raise SingularEquationError(f"the equation is not defined at this X: {error}") from None
