"""What the command line says about a radius, to people and to programs."""

import json
import math
from pathlib import Path

from mateq import Radius
from mateq._cli import _printing as printing
from mateq._cli._inputs import Inputs
from mateq._cli._radius_kinds import RADII

_DIGITS = 8


class RadiusReport:
    """For one question. `output` is where the perturbation went, and `plot` the picture."""

    def __init__(
        self, kind: str, inputs: Inputs[Radius], norm: str, discrete: bool, real: bool
    ) -> None:
        self._kind = kind
        self._names = inputs.signature.pick(inputs.data)
        self._origin = inputs.origin
        self._norm = norm
        self._discrete = discrete
        self._real = real
        self.blocks = sum(name.startswith("D") and name != "D" for name in self._names)

    def as_text(self, radius: Radius, output: Path | None, plot: Path | None) -> str:
        """A table in ASCII, which every terminal can show."""
        kind = RADII[self._kind]
        question = f"{self._kind}, {self._norm}-norm"
        if "discrete" in kind.options:
            question += f", {'discrete' if self._discrete else 'continuous'} time"
        if self._real:
            question += ", real Delta"
        rows = {
            "radius of": question,
            **self._origin.rows(),
            "perturbed": self._structure(),
            "lower bound": f"{printing.rounded_down(radius.lower, _DIGITS):.{_DIGITS}g}",
            "upper bound": f"{printing.rounded_up(radius.upper, _DIGITS):.{_DIGITS}g}",
            "converged": "yes" if radius.converged else "no: the radius is between the bounds",
            "proven": "yes" if radius.proven else "no: the lower bound has no certificate",
        }
        if radius.upper == 0:
            rows["upper bound"] += f": {kind.lack} as it is"
        elif radius.lower == math.inf:
            rows["upper bound"] += f": no such perturbation destroys {self._kind}"
        if radius.point is not None:
            rows["point" if radius.upper else "mode"] = printing.point_as_text(radius.point)
        if output is not None:
            missing = radius.perturbation is None
            rows["Delta saved"] = "no: there is none" if missing else f"to {output}"
        if plot is not None:
            rows["plot saved"] = f"to {plot}"
        return printing.table(rows)

    def as_json(self, radius: Radius, output: Path | None, plot: Path | None) -> str:
        """One object in strict JSON."""
        fields = {
            "kind": self._kind,
            "norm": self._norm,
            "discrete": self._discrete,
            "real": self._real,
            "matrices": self._names,
            "lower": printing.finite(radius.lower),
            "upper": printing.finite(radius.upper),
            "value": printing.finite(radius.value),
            "point": None if radius.point is None else printing.point_as_json(radius.point),
            "converged": bool(radius.converged),
            "proven": bool(radius.proven),
            "output": None if output is None or radius.perturbation is None else str(output),
            "plot": None if plot is None else str(plot),
            **self._origin.fields(),
        }
        return json.dumps(fields, allow_nan=False)

    def _structure(self) -> str:
        """Spelled out, since a model's file has other matrices that are called D and E."""
        target = RADII[self._kind].target
        if self.blocks:
            terms = " + ".join(f"D{i} Delta{i} E{i}" for i in range(1, self.blocks + 1))
            return f"{target} + {terms}{', with H for the lower bound' * ('H' in self._names)}"
        factors = [name for name in ("D", "Delta", "E") if name == "Delta" or name in self._names]
        given = " and ".join(name for name in factors if name != "Delta")
        remark = f"with {given} taken as structure" if given else "unstructured"
        return f"{target} + {' '.join(factors)}, {remark}"
