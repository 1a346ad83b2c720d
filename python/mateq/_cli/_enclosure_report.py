"""What the command line says about the enclosure of X and of the gain."""

from functools import cached_property

import numpy as np

from mateq import Enclosure, RiccatiSolution, Solution
from mateq._cli._printing import (
    NEXT_LINE,
    finite,
    point_as_text,
    rounded_down,
    rounded_up,
    two_digits,
)
from mateq._cli._uncertainty import StatedUncertainty
from mateq._matrices import Matrix

# In entries of X. The tolerance takes a dozen enclosures, which beyond this is a long wait.
_LARGEST_WITH_TOLERANCE = 150**2
# The rows and columns of a gain that is printed whole.
_LARGEST_PRINTED = 4, 8


class EnclosureReport:
    """The enclosure for the stated widths. It is computed once, when first needed."""

    def __init__(self, solution: Solution, stated: StatedUncertainty) -> None:
        self._solution = solution
        self._stated = stated

    def rows(self) -> dict[str, str]:
        """For the table of the report."""
        box, stated = self._box, self._stated
        items = (
            f"{name} within the widths in {text}" if name in stated.files else f"{name} {text}"
            for name, text in stated.texts.items()
        )
        rows = {"uncertainty": f"entry by entry: {', '.join(items)}"}
        if box.reason:
            rows["enclosure"] = f"none: {self._reason}"
            if self._tolerance is not None:
                rows["tolerance"] = f"{rounded_down(self._tolerance, 2):g} times these widths"
            return rows
        rows["enclosure"] = "proven: for all such data the solution exists, within these radii"
        rows["X radius"] = _largest(box.radius, self._solution.X, "X")
        if self._gain is not None and box.gain_radius is not None and self._gain.size:
            rows["gain radius"] = _largest(box.gain_radius, self._gain, "the gain")
            if np.less_equal(self._gain.shape, _LARGEST_PRINTED).all():
                rows["gain"] = _with_radii(self._gain, box.gain_radius)
        return rows

    def fields(self) -> dict[str, object]:
        """For the JSON object."""
        return {
            "widths": self._stated.widths_as_json(),
            "radius": None if self._box.reason else _as_json(self._box.radius),
            "gain_radius": None if self._box.reason else _as_json(self._box.gain_radius),
            "reason": self._reason,
            "entrywise_tolerance": None if self._tolerance is None else finite(self._tolerance),
        }

    def matrices(self) -> dict[str, Matrix]:
        """For a file that holds matrices by name. A radius without a proof is left out."""
        box = self._box
        named = {"radius": box.radius, "gain": self._gain, "gain_radius": box.gain_radius}
        return {name: M for name, M in named.items() if M is not None and np.isfinite(M).all()}

    @cached_property
    def _box(self) -> Enclosure:
        return self._solution.enclosure(self._stated.widths)

    @property
    def _gain(self) -> Matrix | None:
        return self._solution.gain if isinstance(self._solution, RiccatiSolution) else None

    @property
    def _reason(self) -> str | None:
        """Without the advice for Python that follows a semicolon."""
        return self._box.reason and self._box.reason.partition(";")[0]

    @cached_property
    def _tolerance(self) -> float | None:
        """Only where the enclosure has failed, and smaller widths may help."""
        solution = self._solution
        if self._box.reason and solution.proven and solution.X.size <= _LARGEST_WITH_TOLERANCE:
            return solution.tolerance(self._stated.widths, entrywise=True)
        return None


def _largest(radius: Matrix, centre: Matrix, name: str) -> str:
    largest, size = float(radius.max(initial=0)), float(np.abs(centre).max(initial=0))
    if largest == np.inf:
        return "inf: no proof was found"
    text = f"{two_digits(largest)} at most"
    if size:
        text += f", which is {two_digits(largest / size)} of the largest entry of {name}"
    return text


def _with_radii(gain: Matrix, radius: Matrix) -> str:
    """Each row of the gain, and its radii below."""
    lines = []
    for entries, radii in zip(gain.tolist(), radius.tolist(), strict=True):
        lines += [list(map(point_as_text, entries)), [f"+-{rounded_up(r, 2):g}" for r in radii]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return NEXT_LINE.join("  ".join(map(str.rjust, line, widths)) for line in lines)


def _as_json(radius: Matrix | None) -> list[list[float | None]] | None:
    return None if radius is None else [list(map(finite, row)) for row in radius.tolist()]
