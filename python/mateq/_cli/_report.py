"""What the command line says about a solution, to people and to programs."""

import json
import math
from pathlib import Path

import numpy as np

from mateq import Condition, RiccatiSolution, Solution
from mateq._cli._enclosure_report import EnclosureReport
from mateq._cli._kinds import KINDS
from mateq._cli._origin import Origin
from mateq._cli._printing import (
    finite,
    point_as_json,
    point_as_text,
    rounded_down,
    table,
    two_digits,
)
from mateq._cli._uncertainty import StatedUncertainty
from mateq._files import holds_names
from mateq._matrices import Matrix
from mateq.analysis._solution import count_digits


class Report:
    """The figures of one solve.

    `origin` says where the data came from, `output` where X went, and `plot` where the picture did.
    """

    def __init__(
        self,
        kind: str,
        solution: Solution,
        origin: Origin,
        output: Path | None = None,
        stated: StatedUncertainty | None = None,
        plot: Path | None = None,
    ) -> None:
        self._kind = kind
        self._solution = solution
        self._origin = origin
        self._output = output
        self._sizes = stated.sizes if stated else {}
        self._enclosure = EnclosureReport(solution, stated) if stated and stated.widths else None
        self._plot = plot

    def as_text(self) -> str:
        """A table in ASCII, which every terminal can show."""
        X = self._solution.X
        field = "complex" if np.iscomplexobj(X) else "real"
        rows = {
            "equation": f"{self._kind}, {field}, X is {X.shape[0]} x {X.shape[1]}",
            **self._origin.rows(),
            **self._accuracy_rows(),
            **self._sensitivity_rows(),
        }
        if self._output is not None:
            rows["X saved to"] = str(self._output)
            if others := list(self.matrices())[1:]:
                rows["X saved to"] += f", with {', '.join(others)}"
            elif self._enclosure and not holds_names(self._output):
                rows["X saved to"] += "; an .npz, .mat or .xlsx file would hold the radii too"
        if self._plot is not None:
            rows["plot saved to"] = str(self._plot)
        return table(rows)

    def as_json(self) -> str:
        """One object in strict JSON, which has no infinity: null stands for it."""
        X = self._solution.X
        fields = {
            "kind": self._kind,
            "n": len(X),
            "shape": X.shape,
            **self._accuracy_fields(),
            **self._sensitivity_fields(),
            **self._origin.fields(),
        }
        return json.dumps(fields, allow_nan=False)

    def matrices(self) -> dict[str, Matrix]:
        """What the output file gets."""
        if self._enclosure and self._output is not None and holds_names(self._output):
            return {"X": self._solution.X, **self._enclosure.matrices()}
        return {"X": self._solution.X}

    def _accuracy_rows(self) -> dict[str, str]:
        bound = self._solution.error_bound
        basis = "proven" if self._solution.proven else "not strictly proven"
        rows = {
            "accuracy": f"{count_digits(bound)} right",
            "error bound": f"{two_digits(bound)} of the largest entry of X, {basis}",
        }
        if aside := self._solution.set_aside:
            rows["set aside"] = (
                f"dimension {aside.dimension}, at a distance of {aside.distance:.1e} from exactly "
                "singular data"
            )
        return rows

    def _accuracy_fields(self) -> dict[str, object]:
        solution = self._solution
        fields: dict[str, object] = {
            "error_bound": finite(solution.error_bound),
            "proven": solution.proven,
        }
        if aside := solution.set_aside:
            fields["set_aside"] = {
                "dimension": aside.dimension,
                "distance": aside.distance,
                "eigenvalues": [point_as_json(z) for z in aside.eigenvalues],
            }
        return fields

    def _sensitivity_rows(self) -> dict[str, str]:
        condition, discrete = self._solution.condition(), KINDS[self._kind].discrete
        entrywise = self._solution.condition(norm="entrywise")
        rows = {
            "condition": f"{condition.value:.3g}{_shares(condition)}",
            "entrywise": f"{entrywise.value:.3g}{_shares(entrywise)}",
        }
        if top := entrywise.most_influential(3):
            rows["key entries"] = ", ".join(f"{Z}[{i}, {j}] {part:.2g}" for Z, i, j, part in top)
        rows["sep"] = f"{condition.sep:.3g}"
        if (pole := _slowest_pole(self._solution, discrete)) is not None:
            rows["slowest pole"] = _describe_pole(pole, discrete)
        if self._enclosure:
            return rows | self._enclosure.rows()
        return rows | self._uncertainty_rows() if self._sizes else rows

    def _sensitivity_fields(self) -> dict[str, object]:
        condition = self._solution.condition()
        entrywise = self._solution.condition(norm="entrywise")
        fields: dict[str, object] = {
            "condition": finite(condition.value),
            "relative": {name: finite(value) for name, value in condition.relative.items()},
            "sep": finite(condition.sep),
            "entrywise_condition": finite(entrywise.value),
            "entrywise_relative": {name: finite(part) for name, part in entrywise.relative.items()},
            "most_influential": [
                {"name": name, "row": i, "column": j, "influence": finite(part)}
                for name, i, j, part in entrywise.most_influential()
            ],
        }
        if (pole := _slowest_pole(self._solution, KINDS[self._kind].discrete)) is not None:
            fields["slowest_pole"] = point_as_json(pole)
        if self._sizes:
            bound = self._solution.perturbation_bound(self._sizes, relative=True)
            names = ("est1", "est2", "est3", "local", "non_local")
            fields["uncertainty"] = self._sizes
            fields |= {name: finite(getattr(bound, name)) for name in names}
            fields["rigorous"] = bound.rigorous
            fields["tolerance"] = finite(self._solution.tolerance(self._sizes, relative=True))
        return fields | self._enclosure.fields() if self._enclosure else fields

    def _uncertainty_rows(self) -> dict[str, str]:
        bound = self._solution.perturbation_bound(self._sizes, relative=True)
        tolerance = self._solution.tolerance(self._sizes, relative=True)
        non_local = (
            f"{two_digits(bound.non_local)}, {'rigorous' if bound.rigorous else 'not rigorous'}"
        )
        if bound.non_local == math.inf:
            non_local = "inf: at these sizes the solution is not sure to exist"
        return {
            "uncertainty": ", ".join(f"{name} {size:g}" for name, size in self._sizes.items()),
            "local bound": f"{two_digits(bound.local)} of the norm of X, to first order",
            "non-local": non_local,
            "tolerance": f"{rounded_down(tolerance, 3):g} times these sizes",
        }


def _shares(condition: Condition) -> str:
    """Each coefficient's part of the condition number, the largest first."""
    total = condition.value
    if not 0 < total < math.inf:
        return ""
    parts = sorted(condition.relative.items(), key=lambda part: -part[1])
    return f" ({', '.join(f'{name} {_percent(value / total)}' for name, value in parts)})"


def _slowest_pole(solution: Solution, discrete: bool) -> complex | None:
    """The pole nearest to the stability boundary, for an equation that has a closed loop."""
    if not isinstance(solution, RiccatiSolution) or solution.X.size == 0:
        return None
    poles = solution.poles
    pole = complex(poles[np.argmin(np.abs(np.abs(poles) - 1 if discrete else poles.real))])
    return pole if np.iscomplexobj(solution.X) else complex(pole.real, abs(pole.imag))


def _describe_pole(pole: complex, discrete: bool) -> str:
    text = point_as_text(pole)
    if not discrete:
        return text
    # Six digits of a slow pole would not tell on which side of the circle it is.
    gap = abs(pole) - 1
    return f"{text}, modulus 1 {'+' if gap > 0 else '-'} {abs(gap):.3g}"


def _percent(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else f"{share:.0%}"
