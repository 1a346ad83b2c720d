"""A solution for which modes were set aside, and how it answers to data that keep them so."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, cast

import numpy as np

from mateq import _core
from mateq._errors import SingularEquationError
from mateq._matrices import Matrix, hermitian_part, ldexp
from mateq._proof._terms import Derivative
from mateq._spectra import one_norm, two_norm
from mateq.analysis._first_order import FirstOrder
from mateq.analysis._model import Model, Point
from mateq.analysis._multiplied import multiplied_terms
from mateq.analysis._sensitivity import Scaled, Sensitivity

Map = Callable[[Matrix, bool], Matrix]
"""From a residual to an X; or with True, its adjoint."""


@dataclass(frozen=True)
class SetAside:
    """The modes that `singular=True` or `select="minimal"` left out, by a decision about rank.

    Attributes:
        eigenvalues: the eigenvalues of those modes, sorted. For `Sylvester`, those of A.
        distance: estimates the relative change of the data, in balanced units, that makes the
            modes exactly singular and unexcited, or exactly free of cost.
    """

    eigenvalues: tuple[complex, ...]
    distance: float

    @property
    def dimension(self) -> int:
        """How many modes were set aside."""
        return len(self.eigenvalues)

    def __repr__(self) -> str:
        return f"<SetAside: dimension {self.dimension}, distance {self.distance:.1e}>"


def set_aside_of(eigenvalues: Matrix, distance: float) -> SetAside:
    """From an array of the eigenvalues, in any order."""
    return SetAside(tuple(map(complex, np.sort_complex(eigenvalues) + 0.0)), float(distance))


class Link(NamedTuple):
    """A change δZ adds −solve(derivatives[Z](δZ)) to X."""

    solve: Map
    derivatives: Mapping[str, Derivative]


class Analysis(Protocol):
    """What the derivative of a restricted solution is made of."""

    @property
    def at(self) -> _core.Approximation | None:
        """The core's view of X, if the model reads from it."""

    @property
    def inverse(self) -> Map:
        """Ω⁻¹ on its range. Raises SingularEquationError if there is none."""

    @property
    def links(self) -> Sequence[Link]:
        """What the derivative has besides the usual one through `inverse`."""

    def keeps(self, changes: Mapping[str, Matrix], dX: Matrix) -> bool:
        """Whether the modes could still be set aside after these changes, to first order."""


@dataclass
class Restricted:
    """It stands in for the core's Approximation.

    Attributes:
        deflated: an ordinary equation that has the same X, and its solution, if one was solved.
        exact: whether it is proven to have the same X.
        excess: an estimate of what its error bound leaves out of max|X − X*|; 0 if nothing is.
    """

    centre: Matrix
    deflated: tuple[Model, _core.Approximation] | None
    excess: float
    set_aside: SetAside
    analysis: Analysis
    exact: bool = True

    def as_approximation(self) -> _core.Approximation:
        return cast("_core.Approximation", self)

    def X(self) -> Matrix:
        return self.centre

    def unrefined(self) -> Matrix:
        return np.empty((0, 0)) if self.deflated is None else self.deflated[1].unrefined()

    def proven(self) -> bool:
        return self.exact and self.deflated is not None and self.deflated[1].proven()

    def relative_error(self, Y: Matrix) -> float:
        known, rest = 0.0, self.excess
        if self.deflated is None:
            rest += float(np.abs(Y - self.centre).max()) * (1 + 2.0**-50)
        else:
            known = self.deflated[1].relative_error(Y)
        size = float(np.abs(Y).max())
        if rest == 0:
            return known
        return known + rest / size if size and rest < math.inf else math.inf


class RestrictedSensitivity(Sensitivity):
    """With Ω inverted on its range. Its norms are not enclosed."""

    has_more_digits = False

    def __init__(self, model: Model, solved: Restricted) -> None:
        self.analysis = solved.analysis
        super().__init__(model, Point(self.analysis.at or solved.as_approximation(), solved.X()))

    def solver(self, solve: Map, kernels: _core.Kernels) -> _core.Operator:
        shape = self.model.residual_shape
        return kernels.operator_of(
            lambda C: solve(C, False), lambda X: solve(X, True), shape, shape
        )

    def _linked(self, solve: Map, derivative: Derivative, kernels: _core.Kernels) -> Scaled:
        terms, exponent = multiplied_terms(derivative.unstructured())
        part = kernels.sum_of_terms(
            terms, derivative.shape, False, self.model.residual_shape, False
        )
        return Scaled(self.solver(solve, kernels) @ part, exponent)

    def operator(
        self, derivative: Derivative, *, structured: bool, isometric: bool, rough: bool = False
    ) -> Scaled:
        return self._linked(self.analysis.inverse, derivative, self.model.kernels)

    def column_solvers(self) -> Iterator[_core.Linearization]:
        return iter(())

    def whole(self, name: str | None, kernels: _core.Kernels) -> Scaled:
        """From the change of a coefficient, or of the residual for None, to minus that of X."""
        own = self.identity if name is None else self.derivatives[name]
        parts = [self._linked(self.analysis.inverse, own, kernels)]
        for solve, derivatives in self.analysis.links:
            if name is not None and name in derivatives:
                parts.append(self._linked(solve, derivatives[name], kernels))
        top = max(L.exponent for L in parts)
        weights = [ldexp(1, L.exponent - top) for L in parts]
        return Scaled(kernels.combine([L.unit for L in parts], weights), top)

    def norm(self, name: str | None, norm: str, method: str) -> tuple[float, int]:
        if name is not None and self.model.coefficients[name].size == 0:
            return 0.0, 0
        if method == "upper":
            return math.inf, 0
        try:
            L = self.whole(name, self.model.kernels)
        except SingularEquationError:
            return math.inf, 0
        if method == "estimate":
            value = L.unit.estimate_two_norm() if norm == "fro" else L.unit.estimate_one_norm()
        elif norm == "fro":
            value = two_norm(L.unit.dense())
        else:
            value = one_norm(L.unit.dense(), is_complex=np.iscomplexobj(self.point.X))
        return value, L.exponent


class RestrictedFirstOrder(FirstOrder):
    """Each part goes all the way to X, since not all of it passes through Ω⁻¹."""

    sensitivity: RestrictedSensitivity

    def __init__(
        self, sensitivity: Sensitivity, *, hermitian: bool = True, is_complex: bool = False
    ) -> None:
        super().__init__(sensitivity, hermitian=hermitian, is_complex=is_complex)
        self._stays_hermitian = self.model.hermitian and hermitian
        self.structured = self._in_parts = False

    @cached_property
    def inverse(self) -> Scaled:
        return Scaled(super().constant_part(), 0)

    def constant_part(self) -> _core.Operator:
        return self.sensitivity.solver(self.sensitivity.analysis.inverse, self.kernels)

    def _any_part(self, name: str) -> Scaled:
        return self.sensitivity.whole(name, self.kernels)

    def derivative(self, changes: Mapping[str, Matrix]) -> Matrix:
        dX = super().derivative(changes)
        if not self.sensitivity.analysis.keeps(changes, dX):
            raise SingularEquationError(
                "X has no derivative that can be computed in this direction: it does not keep the "
                "modes that were set aside as they are, so the solution may jump or cease to exist"
            )
        return hermitian_part(dX) if self._stays_hermitian else dX
