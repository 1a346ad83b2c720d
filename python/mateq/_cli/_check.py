"""What `mateq solve --check` says about an X from another program."""

import math
from pathlib import Path

import numpy as np

from mateq import RiccatiSolution, SingularEquationError, Solution
from mateq._cli._printing import finite
from mateq._cli._problem import Problem
from mateq._cli._report import Report
from mateq._cli._uncertainty import StatedUncertainty


class CheckReport(Report):
    """Any X gets a report, also one at which the equation is not defined.

    `source` is where X came from.
    """

    def __init__(
        self,
        kind: str,
        solution: Solution,
        problem: Problem,
        source: str,
        stated: StatedUncertainty,
        plot: Path | None,
    ) -> None:
        super().__init__(kind, solution, problem.origin, None, stated, plot)
        self._source = source
        try:
            self._residual = float(np.abs(problem.equation.residual(solution.X)).max(initial=0))
        except SingularEquationError:
            self._residual = math.inf

    def _accuracy_rows(self) -> dict[str, str]:
        rows = {"X checked": self._source, **super()._accuracy_rows()}
        if self._solution.error_bound == math.inf:
            rows["accuracy"] = "no digits are sure"
            rows["error bound"] = f"inf: {self._why_unbounded()}"
        elif self._solution.error_bound >= 1 and isinstance(self._solution, RiccatiSolution):
            rows["accuracy"] += "; if X is meant as another solution, name that with --select"
        return rows | {"residual": f"{self._residual:.1e} in its largest entry"}

    def _accuracy_fields(self) -> dict[str, object]:
        fields = super()._accuracy_fields()
        return {"checked": self._source, **fields, "residual": finite(self._residual)}

    def _sensitivity_rows(self) -> dict[str, str]:
        try:
            return super()._sensitivity_rows()
        except SingularEquationError as error:
            return {"condition": f"unknown: {error}"}

    def _sensitivity_fields(self) -> dict[str, object]:
        try:
            return super()._sensitivity_fields()
        except SingularEquationError:
            entrywise = ("entrywise_condition", "entrywise_relative", "most_influential")
            return dict.fromkeys(("condition", "relative", "sep", *entrywise))

    def _why_unbounded(self) -> str:
        if not self._solution.X.any():
            return "X is zero, and the bound is relative to its largest entry"
        return "no solution was found to compare X with"
