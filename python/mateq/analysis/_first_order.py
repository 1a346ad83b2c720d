"""The derivative of X in its data, and the adjoint of that map."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from mateq import _core
from mateq._errors import ConvergenceError
from mateq._matrices import Matrix, hermitian_part, normalized, shifted
from mateq.analysis._multiplied import multiplied_terms
from mateq.analysis._sensitivity import Scaled, Sensitivity


@contextmanager
def solving() -> Iterator[None]:
    """For solves with Ω, which may be iterative."""
    try:
        yield
    except _core.NoConvergence:
        raise ConvergenceError("the iteration for the derivative did not converge") from None


class FirstOrder:
    """δX = −Ω⁻¹(Σ part(Z)(δZ)).

    Args:
        hermitian: whether the Hermitian coefficients stay so.
        is_complex: whether an argument is complex.
    """

    def __init__(
        self, sensitivity: Sensitivity, *, hermitian: bool = True, is_complex: bool = False
    ) -> None:
        self.sensitivity = sensitivity
        self.model = model = sensitivity.model
        self._in_parts = is_complex and not np.iscomplexobj(sensitivity.point.X)
        self.kernels = (
            _core.complex if is_complex or np.iscomplexobj(sensitivity.point.X) else _core.real
        )
        self.hermitian_names = model.hermitian_names if hermitian else ()
        self.structured = model.hermitian and hermitian and not self._in_parts

    @cached_property
    def inverse(self) -> Scaled:
        identity = self.sensitivity.identity
        return self.sensitivity.operator(identity, structured=self.structured, isometric=False)

    def takes_hermitian(self, name: str) -> bool:
        """Whether the domain of the part is that of the Hermitian matrices."""
        return self.structured and self.sensitivity.derivatives[name].hermitian

    def part(self, name: str) -> Scaled:
        """The derivative of the residual. A Hermitian coefficient changes by the Hermitian part."""
        L, shape = self._any_part(name), self.sensitivity.derivatives[name].shape
        if name not in self.hermitian_names or self.takes_hermitian(name):
            return L
        halves = [(None, None, conjugated, 0.5) for conjugated in (False, True)]
        mean = self.kernels.sum_of_terms(halves, shape, False, shape, False)
        return Scaled(L.unit @ mean, L.exponent)

    def _any_part(self, name: str) -> Scaled:
        derivative = self.sensitivity.derivatives[name]
        terms, exponent = multiplied_terms(
            derivative if self.structured else derivative.unstructured()
        )
        shape, own = derivative.shape, self.takes_hermitian(name)
        L = self.kernels.sum_of_terms(terms, shape, own, self.model.residual_shape, self.structured)
        return Scaled(L, exponent)

    def constant_part(self) -> _core.Operator:
        """The part of a term that is simply added to the residual."""
        return self.kernels.entrywise(np.ones(self.model.residual_shape), self.structured)

    def residual_change(self, changes: Mapping[str, Matrix]) -> tuple[Matrix, int]:
        """(C, e): it is C 2^e."""
        summands = []
        for name, change in changes.items():
            if change.any():
                L, (unit, exponent) = self.part(name), normalized(change)
                image = L.unit(hermitian_part(unit) if name in self.hermitian_names else unit)
                C, size = normalized(image)
                summands += [(C, size + exponent + L.exponent)] if C.any() else []
        top = max((e for _, e in summands), default=0)
        total = np.zeros(
            self.model.residual_shape, float if self.kernels is _core.real else complex
        )
        return sum((shifted(C, e - top) for C, e in summands), total), top

    def derivative(self, changes: Mapping[str, Matrix]) -> Matrix:
        C, exponent = self.residual_change(changes)
        return 0.0 - shifted(self._solve(self.inverse.unit, C), exponent + self.inverse.exponent)

    def gradient(self, W: Matrix) -> dict[str, Matrix]:
        W, exponent = normalized(W)
        Y = self._solve(self.inverse.unit.adjoint(), hermitian_part(W) if self.structured else W)
        Y, size = normalized(Y)
        exponent += size + self.inverse.exponent
        result = {}
        for name, Z in self.model.coefficients.items():
            if Z.size:
                L = self.part(name)
                result[name] = 0.0 - shifted(L.unit.adjoint()(Y), exponent + L.exponent)
            else:
                result[name] = np.zeros(Z.shape, Y.dtype)
        return result

    def _solve(self, inverse: _core.Operator, C: Matrix) -> Matrix:
        with solving():
            return inverse(C.real) + 1j * inverse(C.imag) if self._in_parts else inverse(C)
