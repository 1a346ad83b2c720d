"""Proven radii for the entries of X and of the gain. The checks are in cpp/proof and _proof."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mateq import _core
from mateq._errors import MateqError
from mateq._matrices import Matrix, frozen, ldexp
from mateq._memory import require_memory
from mateq._proof._cells import box_of_cell, halved, largest_change
from mateq.analysis._model import Doubt, Model
from mateq.analysis._uncertainty import Uncertainty

# The peak of an enclosure, in copies of X; and what each parameter adds to it.
_COPIES, _COPIES_A_PARAMETER = 160, 60
# A cell of the parameters is halved while its radii exceed those of first order by this factor.
_CURVED = 1.1
# In entries of X: beyond this, solving again for each cell takes too long.
_LARGEST_DIVIDED = 64**2
# `tolerance` tries this many sizes of the box for each factor of 2.
_STEPS = 32


@dataclass(frozen=True, eq=False)
class Enclosure:
    """How far each entry of X and of the gain can be from that of the solution, for any such data.

    Attributes:
        radius: for all data within the widths and parameters, the selected solution exists and
            differs from `Solution.X` by at most this, entry by entry. That is proven, rounding
            included. Where there is no proof, every entry is infinite.
        gain_radius: the same for `RiccatiSolution.gain`; None if there is no gain. Beyond
            `tolerance` it can be infinite where `radius` is not.
        reason: why there is no proof; None if there is one.
    """

    radius: Matrix
    gain_radius: Matrix | None
    reason: str | None = None

    def __repr__(self) -> str:
        if self.reason:
            return f"<Enclosure: none, as {self.reason}>"
        parts = {"X": self.radius, "the gain": self.gain_radius}
        sizes = (f"{k} within {M.max(initial=0):.3g}" for k, M in parts.items() if M is not None)
        return f"<Enclosure: each entry of {', and of '.join(sizes)}>"


def no_enclosure(X: Matrix, gain: Matrix | None, reason: str | None) -> Enclosure:
    radius, gain_radius = (M if M is None else frozen(np.full(M.shape, np.inf)) for M in (X, gain))
    assert radius is not None
    return Enclosure(radius, gain_radius, reason)


def _is_finite(radii: Matrix) -> bool:
    return bool(np.isfinite(radii).all())


class _Cell(NamedTuple):
    """The parameters within `half` of `centre`. Radii are those of X and then of the gain."""

    centre: Matrix
    half: Matrix
    radii: Matrix
    first_order: Matrix
    """What the radii would be without the terms of higher order. It only guides the search."""


class Encloser:
    """About any X and gain, for a box of data times any scale.

    Args:
        normwise: bounds ‖δX‖_F by the Frobenius norms of the changes, or is infinite.
    """

    def __init__(
        self,
        model: Model,
        solved: _core.Approximation,
        centre: tuple[Matrix, Matrix | None],
        box: Uncertainty,
        normwise: Callable[[Mapping[str, float]], float],
    ) -> None:
        self._model = model = model if box.hermitian else replace(model, hermitian_names=())
        self._X, self._gain = centre
        self._wanted_gain = self._gain if self._gain is not None and self._gain.size else None
        self._doubts = box.doubts(model)
        self._count = len(box.parameters)
        self._normwise = normwise
        if self._doubts:
            copies = _COPIES + _COPIES_A_PARAMETER * self._count
            require_memory(copies * self._X.nbytes, "This enclosure", "Use condition().")
        self._whole = model.encloser(solved, self._doubts, self._wanted_gain is not None)

    def enclosure(self) -> Enclosure:
        radii = self._radii(1.0, any_proof=False)
        size = self._X.size
        # Near its limit a search succeeds only here and there. A larger box holds this one, so it
        # tries the next of those that `tolerance` does.
        first = math.floor(_STEPS * math.log2(self._extent)) + 1
        for step in range(first, first + (3 if size <= _LARGEST_DIVIDED else 0)):
            if not _is_finite(radii):
                wider = self._radii(max(self._scale_at(step), 1.0), any_proof=True)
                radii = np.minimum(radii, wider)
        if not _is_finite(radii[:size]):
            reason = (
                "no proof was found for so much uncertainty, or for an equation of this class and "
                "size; tolerance(..., entrywise=True) says how much of it can be enclosed"
            )
            return no_enclosure(self._X, self._gain, reason)
        gain = None if self._gain is None else frozen(radii[size:].reshape(self._gain.shape))
        return Enclosure(frozen(radii[:size].reshape(self._X.shape)), gain)

    def tolerance(self, constant: str) -> float:
        """In strides that double, from where the largest change is 2⁻⁶; then by bisection.

        The `constant` term of a linear equation may change by any amount.
        """
        if not self._doubts:
            return math.inf

        def inside(step: int) -> bool:
            return _is_finite(self._radii(self._scale_at(step), any_proof=True))

        step = -6 * _STEPS
        upward = inside(step)
        if upward and self._model.is_linear and list(self._doubts) == [constant]:
            return math.inf
        stride = 2 * _STEPS if upward else -2 * _STEPS
        while inside(step + stride) == upward:
            step, stride = step + stride, 2 * stride
            if abs(stride) > 128 * _STEPS:
                return self._scale_at(step) if upward else 0.0
        low, high = sorted((step, step + stride))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if inside(middle) else (low, middle)
        return self._scale_at(low) * (1 - 1e-12)  # Still inside when multiplied out in doubles.

    def _scale_at(self, step: int) -> float:
        """These boxes are the same, whatever multiple of one of them is given."""
        return float(2.0 ** (step / _STEPS) / self._extent)

    @cached_property
    def _extent(self) -> float:
        return max(float(self._relative_sizes().sum()), 2.0**-500)

    def _radii(self, scale: float, any_proof: bool) -> Matrix:
        ones = np.ones(self._count)
        cell = self._cell(self._whole, 0 * ones, ones, scale, any_proof)
        radii = self._divided(cell, scale, any_proof) if self._divisible else cell.radii
        if np.isinf(radii[0]) and self._model.is_linear and not self._model.hermitian:
            return np.minimum(radii, self._by_norms(scale))
        return radii

    @property
    def _divisible(self) -> bool:
        """Cells are solved anew, so their solution has to be one that a word selects."""
        has_slopes = any(M is not None for doubt in self._doubts.values() for M in doubt.slopes)
        return has_slopes and self._model.names_its_solution and self._X.size <= _LARGEST_DIVIDED

    def _cell(
        self, encloser: _core.Encloser, centre: Matrix, half: Matrix, scale: float, any_proof: bool
    ) -> _Cell:
        def radii_at(factor: float) -> Matrix:
            parts = encloser.radii(self._X, self._wanted_gain, factor * scale, any_proof)
            return np.concatenate([M.ravel() for M in parts])

        radii = first_order = radii_at(1.0)
        if self._divisible and not any_proof and _is_finite(radii):
            with np.errstate(all="ignore"):
                near, nearer = radii_at(2.0**-6), radii_at(2.0**-7)
                first_order = np.fmin(radii, near + 126 * np.abs(near - nearer))
        return _Cell(centre, half, radii, first_order)

    def _divided(self, whole: _Cell, scale: float, any_proof: bool) -> Matrix:
        """The largest radii over cells. Those without a proof are halved first."""
        affordable = min(64, 2**19 // self._X.size**2)
        effects = self._relative_sizes()[1:]
        cells = [whole]
        while True:
            with np.errstate(all="ignore"):
                reach = np.max([cell.first_order for cell in cells], axis=0)
                excess = [
                    np.fmax.reduce(c.radii / reach) if _is_finite(c.radii) else np.inf
                    for c in cells
                ]
            worst = int(np.argmax(excess))
            budget = 16 if np.isinf(excess[worst]) else affordable
            if not excess[worst] > _CURVED or len(cells) >= budget:
                break
            parent = cells[worst]
            centres, half = halved(parent.centre, parent.half, np.argmax(parent.half * effects))
            halves = [self._part(parent, centre, half, scale, any_proof) for centre in centres]
            if halves[0] is None or halves[1] is None:
                break
            cells[worst : worst + 1] = halves[0], halves[1]
        return np.asarray(np.max([cell.radii for cell in cells], axis=0))

    def _part(
        self, parent: _Cell, centre: Matrix, half: Matrix, scale: float, any_proof: bool
    ) -> _Cell | None:
        """One half of a cell; None if its centre has no proven solution."""
        model = self._model
        data, parts = box_of_cell(
            model.coefficients, model.hermitian_names, self._doubts, scale, centre, half
        )
        doubts = {name: Doubt(*part) for name, part in parts.items()}
        if not all(np.isfinite(Z).all() for Z in data.values()):
            return None
        try:
            model = replace(model, coefficients=data)
            solved = model.search(self._X)
            if solved is None:
                return None
            encloser = model.encloser(solved, doubts, self._wanted_gain is not None)
        except (MateqError, _core.Breakdown):
            return None
        cell = self._cell(encloser, centre, half, 1.0, any_proof)
        radii = np.minimum(cell.radii, parent.radii)
        return cell._replace(radii=radii, first_order=np.minimum(cell.first_order, radii))

    def _relative_sizes(self) -> Matrix:
        """Of the widths, and of each parameter: the largest change as a fraction of its entry.

        An entry that is all but zero must not put the box out of the reach of `tolerance`.
        """
        result = np.zeros(1 + self._count)
        for name, (widths, slopes) in self._doubts.items():
            Z = np.abs(self._model.coefficients[name])
            negligible = ldexp(Z.max(), -100)
            for k, M in enumerate((widths, *slopes)):
                if M is not None:
                    with np.errstate(all="ignore"):
                        fractions = np.abs(M) / np.where(negligible < Z, Z, Z.max() or 1)
                    result[k] = min(max(result[k], fractions.max()), 2.0**500)
        return result

    def _by_norms(self, scale: float) -> float:
        sizes = {name: largest_change(doubt, scale) for name, doubt in self._doubts.items()}
        return self._normwise(sizes) if all(map(math.isfinite, sizes.values())) else math.inf
