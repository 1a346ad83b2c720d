"""What an equation tells the analysis about itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol

from mateq import _core
from mateq._input import WORKING_COPIES
from mateq._matrices import Matrix, adjoint
from mateq.analysis._majorant import MajorantOf, Norms

EPSILON = 2.0**-52

Factors = tuple[Matrix | None, ...]
"""A product, to be formed when needed and safely from overflow. None is the identity."""


@dataclass(frozen=True)
class Term:
    """H ↦ sign · left H right, or with Hᴴ in the place of H."""

    left: Factors = ()
    right: Factors = ()
    sign: float = 1.0
    conjugated: bool = False

    def mirror(self) -> Term:
        """The term whose value is the conjugate transpose of this one's."""

        def flip(factors: Factors) -> Factors:
            return tuple(adjoint(M) for M in reversed(factors) if M is not None)

        return Term(flip(self.right), flip(self.left), self.sign, not self.conjugated)


@dataclass(frozen=True)
class Derivative:
    """The derivative of the residual in one coefficient: the sum of the terms.

    With `mirrored`, the conjugate transpose of that sum is added. With `hermitian`, the coefficient
    is Hermitian, and the terms take Hermitian matrices to Hermitian matrices.
    """

    shape: tuple[int, int]
    terms: tuple[Term, ...]
    mirrored: bool = False
    hermitian: bool = False

    def unstructured(self) -> Derivative:
        """The same map on all matrices, with every term written out."""
        mirrors = tuple(term.mirror() for term in self.terms) if self.mirrored else ()
        return replace(self, terms=self.terms + mirrors, mirrored=False, hermitian=False)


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

    one_pencil: ClassVar[bool] = False
    """Whether Ω is a Lyapunov operator, with the same matrices on both sides of X."""
    working_copies: ClassVar[int] = WORKING_COPIES
    """The peak of a solve with its condition, in copies of the largest coefficient."""

    @property
    def hermitian(self) -> bool:
        """Whether the solution is Hermitian."""
        return False

    def has_hermitian_norms(self, point: Point) -> bool:
        """Whether the norms are reached on Hermitian matrices, as for a spectrum on one side."""
        return self.hermitian and point.solved.one_sided()

    @abstractmethod
    def native(self) -> _core.Equation:
        """The core's view of the data."""

    @abstractmethod
    def search(self, near: Matrix) -> _core.Approximation | None:
        """The chosen solution, given an X that may be near it."""

    @abstractmethod
    def derivatives(self, point: Point) -> dict[str, Derivative]:
        """The derivative of the residual in each coefficient."""

    @abstractmethod
    def majorant(self, point: Point, norms: Norms) -> MajorantOf:
        """Bounds Ω⁻¹ of all that the perturbed residual at X + Y has besides Ω(Y), for ‖Y‖ ≤ ρ."""

    @abstractmethod
    def residual_rounding(self, point: Point) -> Matrix:
        """An entrywise bound on the rounding errors of a residual formed in double precision."""


class Modelled(Protocol):
    """An equation, as its solutions hold it."""

    def _model(self, choices: Mapping[str, Any]) -> Model: ...
