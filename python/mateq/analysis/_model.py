"""What an equation tells the analysis about itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from mateq._matrices import Matrix, adjoint

if TYPE_CHECKING:
    from mateq import _core
    from mateq.analysis._majorant import MajorantOf, Norms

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


class Point:
    """An equation at one X, as the core holds it."""

    def __init__(self, solved: _core.Solved, X: Matrix | None = None) -> None:
        """X may be given, to spare a copy, if it is that of `solved`."""
        self.solved = solved
        self.X = solved.X() if X is None else X

    @cached_property
    def gain(self) -> Matrix:
        return self.solved.gain()

    @cached_property
    def closed_loop(self) -> Matrix:
        return self.solved.closed_loop()


class Model(ABC):
    """The side of an equation that the analysis sees."""

    _hermitian_names: tuple[str, ...]
    """The coefficients that count as Hermitian, and stay so when perturbed."""
    _one_pencil: ClassVar[bool] = False
    """Whether Ω is a Lyapunov operator, with the same matrices on both sides of X."""

    @property
    @abstractmethod
    def coefficients(self) -> Mapping[str, Matrix]:
        """The matrices that were given, by name."""

    @abstractmethod
    def residual(self, X: Matrix) -> Matrix:
        """The residual at X."""

    @property
    @abstractmethod
    def _kernels(self) -> _core.Kernels:
        """The core for this equation's scalar type."""

    @property
    @abstractmethod
    def _residual_shape(self) -> tuple[int, int]:
        """It has as many entries as X."""

    @property
    @abstractmethod
    def _hermitian(self) -> bool:
        """Whether the solution is Hermitian."""

    @abstractmethod
    def _linearize(self, X: Matrix, choices: Mapping[str, Any]) -> _core.Solved:
        """The equation at any X."""

    @abstractmethod
    def _search(self, near: Matrix, choices: Mapping[str, Any]) -> _core.Solved | None:
        """The solution that `choices` select, given an X that may be near it."""

    @abstractmethod
    def _derivatives(self, point: Point) -> dict[str, Derivative]:
        """The derivative of the residual in each coefficient."""

    @abstractmethod
    def _majorant(self, point: Point, norms: Norms) -> MajorantOf:
        """Bounds Ω⁻¹ of all that the perturbed residual at X + Y has besides Ω(Y), for ‖Y‖ ≤ ρ."""

    @abstractmethod
    def _residual_rounding(self, point: Point) -> Matrix:
        """An entrywise bound on the rounding errors of a residual formed in double precision."""

    def _one_sided(self, point: Point) -> bool:
        """Whether Ω⁻¹ or its negative is known to keep positive semidefinite matrices so."""
        return self._hermitian and point.solved.proven()
