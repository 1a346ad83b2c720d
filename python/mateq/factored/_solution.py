"""A solution in factored form."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

from scipy.sparse import issparse

from mateq._matrices import Matrix, frozen
from mateq.analysis._condition import Condition, empty_condition
from mateq.factored._condition import sparse_condition
from mateq.factored._dense_condition import dense_condition
from mateq.factored._form import Form, gain_of
from mateq.factored._solve import Result, residual_norm, work_of


class _Equation(Protocol):
    @property
    def coefficients(self) -> Mapping[str, Any]: ...
    @property
    def _names(self) -> Mapping[str, str]: ...
    def _form(self, *others: Matrix | None) -> Form: ...


class Solution:
    """X ≈ Z Zᴴ, and how far that can be trusted. X* is the exact solution.

    For a system of index 1, the errors are those of the rows of Z at the differential states.

    It keeps its sparse factorizations for `condition`. A pickle leaves them out, and its
    `condition` then solves again.
    """

    def __init__(self, equation: _Equation, result: Result) -> None:
        self._equation, self._result = equation, result
        self._condition: Condition | None = None
        frozen(result.Z)

    @property
    def equation(self) -> Any:
        """The equation that was solved."""
        return self._equation

    @property
    def Z(self) -> Matrix:
        """The factor, with n rows; read-only."""
        return self._result.Z

    @property
    def error_bound(self) -> float:
        """A proven bound on ‖X* − Z Zᴴ‖₂ / ‖Z Zᴴ‖₂, or `inf` where there is no proof."""
        return self._result.error_bound

    @property
    def error_estimate(self) -> float:
        """An estimate of ‖X* − Z Zᴴ‖₂ / ‖Z Zᴴ‖₂. This is what `rtol` limits."""
        return self._result.error_estimate

    @property
    def residual_norm(self) -> float:
        """The 2-norm of the residual at Z Zᴴ, divided by that of the constant term."""
        if (norm := self._result.residual_norm) is None:
            norm = residual_norm(self._equation._form(self.Z), self._result)
            self._result = replace(self._result, residual_norm=norm)
        return norm

    @cached_property
    def gain(self) -> Matrix | None:
        """K = R⁻¹ Bᴴ X E of the feedback u = −K x; None for a Lyapunov equation."""
        gain = gain_of(self._equation._form(), self.Z)
        return None if gain is None else frozen(gain)

    def condition(self) -> Condition:
        """sep and the condition number of each coefficient, in the Frobenius norm.

        They are estimates from below. For a system of index 1 they are those of the equation on
        the differential states. The result is kept, also in a pickle.
        """
        if self._condition is None:
            equation, Z = self._equation, self.Z
            form = equation._form(Z, self._result.first_gain)
            names = {
                k: name for k, name in equation._names.items() if name in equation.coefficients
            }
            if not len(Z):
                self._condition = empty_condition(names.values(), "fro", "estimate")
            elif issparse(form.A):
                self._condition = sparse_condition(form, *work_of(form, self._result), names)
            else:
                self._condition = dense_condition(form)
        return self._condition

    def _release(self) -> None:
        """Frees the factorizations."""
        self._result = replace(self._result, work=None)

    def __getstate__(self) -> dict[str, Any]:
        figures = {name: value for name, value in vars(self._result).items() if name != "work"}
        return {"equation": self._equation, "condition": self._condition, **figures}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        figures = dict(state)
        self._equation, self._condition = figures.pop("equation"), figures.pop("condition")
        self._result = Result(**figures)
        frozen(self.Z)

    def __repr__(self) -> str:
        rows, columns = self.Z.shape
        bound = f"bound {self.error_bound:.1e}" if self.error_bound < math.inf else "not proven"
        return (
            f"<Solution of factored.{type(self._equation).__name__}, Z {rows} x {columns}: "
            f"error about {self.error_estimate:.1e}, {bound}>"
        )
