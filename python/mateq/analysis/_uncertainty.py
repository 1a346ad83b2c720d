"""Uncertainty as users state it: widths entry by entry, and real parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mateq._errors import InputError
from mateq._input import (
    MatrixLike,
    asymmetry,
    require_hermitian,
    require_known,
    roundoff_of,
    shaped,
)
from mateq._matrices import Matrix
from mateq._proof._sizes import rounded_up
from mateq.analysis._model import Doubt, Model

Changes: TypeAlias = Mapping[str, MatrixLike]


def checked_changes(
    model: Model, argument: str, changes: Changes
) -> tuple[dict[str, Matrix], bool]:
    """The matrices, and whether those of the Hermitian coefficients are Hermitian too."""
    require_known(argument, changes, model.coefficients)
    result, hermitian = {}, True
    for name, value in changes.items():
        label = f"{argument}[{name!r}]"
        rows, cols = model.coefficients[name].shape
        result[name] = M = shaped(label, value, rows, cols, name)
        if name in model.hermitian_names and model.needs_hermitian:
            require_hermitian(label, M, roundoff_of(value))
        elif name in model.hermitian_names and asymmetry(M, roundoff_of(value), lenient=False):
            hermitian = False
    return result, hermitian


def checked_width(label: str, value: MatrixLike, name: str, Z: Matrix, relative: bool) -> Matrix:
    is_number = np.isscalar(value) or getattr(value, "shape", None) == ()
    rows, cols = (1, 1) if is_number else Z.shape
    width = shaped(label, value, rows, cols, name)
    if np.iscomplexobj(width):
        raise InputError(f"{label} must be real: a width bounds the modulus of a change")
    if (width < 0).any():
        i, j = np.argwhere(width < 0)[0]
        where = "it is" if is_number else f"its entry [{i}, {j}] is"
        raise InputError(f"{label} must not be negative, but {where} {width[i, j]}")
    if not (is_number or relative):
        return width
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        scaled = np.where((width > 0) & (Z != 0), np.maximum(width * np.abs(Z), math.ulp(0)), 0)
    if not np.isfinite(scaled).all():
        raise InputError(f"{label} times {name} overflows")
    return scaled


@dataclass(frozen=True)
class Uncertainty:
    """Each Z may change by Σ θₖ parameters[k][Z] + δZ, for |θₖ| ≤ 1 and |δZ| ≤ widths[Z]."""

    widths: Mapping[str, Matrix]
    parameters: Sequence[Mapping[str, Matrix]]
    hermitian: bool
    """Whether the parameters keep the Hermitian coefficients so."""

    @classmethod
    def checked(
        cls,
        model: Model,
        widths: Changes | None,
        parameters: Iterable[Changes] | None,
        *,
        argument: str = "widths",
        relative: bool = False,
    ) -> Uncertainty:
        """Without the matrices that are zero. `relative` makes arrays fractions, like numbers."""
        data = model.coefficients
        widths = {} if widths is None else widths
        require_known(argument, widths, data)
        sizes = {
            name: checked_width(f"{argument}[{name!r}]", widths[name], name, Z, relative)
            for name, Z in data.items()
            if name in widths
        }
        if parameters is not None and (
            isinstance(parameters, Mapping | str) or not isinstance(parameters, Iterable)
        ):
            raise InputError(
                'parameters must be a list with a mapping for each parameter, as [{"A": A1}]'
            )
        is_real = not any(np.iscomplexobj(Z) for Z in data.values())
        slopes, hermitian = [], True
        for k, given in enumerate(() if parameters is None else parameters):
            changes, keeps = checked_changes(model, f"parameters[{k}]", given)
            hermitian &= keeps
            for name, M in changes.items():
                if is_real and M.imag.any():
                    raise InputError(f"parameters[{k}][{name!r}] is complex, but the data are real")
                changes[name] = M.real if is_real else M
            slopes.append(changes)
        return cls(sizes, slopes, hermitian)

    @property
    def names(self) -> list[str]:
        """Those of the coefficients that were mentioned."""
        return list(
            dict.fromkeys(name for part in (self.widths, *self.parameters) for name in part)
        )

    def doubts(self, model: Model) -> dict[str, Doubt]:
        """For the core. Of the two widths of a pair of Hermitian entries, the larger counts."""
        result = {}
        for name in self.names:
            widths = _unless_zero(self.widths.get(name))
            if widths is not None:
                if name in model.hermitian_names:
                    widths = np.maximum(widths, widths.T)
                widths = rounded_up(widths)
            slopes = [_unless_zero(changes.get(name)) for changes in self.parameters]
            if any(M is not None for M in (widths, *slopes)):
                result[name] = Doubt(widths, slopes)
        return result


def _unless_zero(M: Matrix | None) -> Matrix | None:
    return M if M is not None and M.any() else None
