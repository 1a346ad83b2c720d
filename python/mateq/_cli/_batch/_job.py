"""What a batch does with each file."""

import json
from argparse import Namespace
from collections.abc import Callable, Mapping
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any, NamedTuple

from mateq import Equation, InputError, Solution
from mateq._cli._batch._record import digest_of
from mateq._cli._inputs import load_matrix
from mateq._cli._kinds import KINDS
from mateq._cli._options import SOLVE_KEYWORDS, given_options
from mateq._cli._origin import Origin, read_shaped
from mateq._cli._problem import load_problem
from mateq._cli._report import Report
from mateq._cli._select import parse_selection
from mateq._cli._signatures import INTEGER_OPTIONS
from mateq._cli._uncertainty import StatedUncertainty
from mateq._matrices import Matrix


class Approximation(NamedTuple):
    """What comes back from a worker."""

    X: Matrix
    report: dict[str, Any]


class Job:
    """The kind and the options, checked once for all files.

    Attributes:
        settings: all that a result depends on besides its file, in the types of JSON.
        files: those that the options name.
    """

    def __init__(self, arguments: Namespace, stated: StatedUncertainty) -> None:
        self._kind, self._model, self._stated = arguments.kind, arguments.model, stated
        self._integers = given_options(arguments, *INTEGER_OPTIONS)
        self._options = given_options(arguments, *SOLVE_KEYWORDS)
        self._check_options()
        self.settings = {"kind": self._kind, "model": self._model} | self._integers | self._options
        self.files = list(stated.files.values())
        if stated.sizes:
            self.settings["uncertainty"] = stated.sizes
        if stated.widths:
            self.settings["widths"] = stated.widths_as_json()
            self.settings["widths_sha256"] = {n: digest_of(p) for n, p in stated.files.items()}
        if "select" in self._options:
            self._options["select"] = parse_selection(self._options["select"])
        if "start" in self._options:
            self._options["start"], path = load_matrix("X", self._options["start"], "--start ")
            self.settings["start_sha256"] = digest_of(path)
            self.files.append(path)

    def load(self, path: Path) -> Callable[[], Approximation]:
        """Reads a file, and returns the task for a worker."""
        inputs, model = ([], path) if self._model else ([str(path)], None)
        problem = load_problem(self._kind, inputs, model, self._integers)
        equation, options = problem.equation, dict(self._options)
        if "start" in options:
            options["start"] = read_shaped("X", options["start"], equation._shape)
        stated = self._stated.fitted(equation.coefficients)
        return partial(_solve, self._kind, equation, problem.origin, options, stated)

    def _check_options(self) -> None:
        kind = KINDS[self._kind]
        equation_class: Any = kind.signatures[0].build
        taken = signature(equation_class.solve).parameters
        stray = [f"--{name}" for name in self._options if name not in taken]
        stray += [INTEGER_OPTIONS[name] for name in self._integers if not kind.pick([name])]
        if self._model and not kind.takes_models:
            stray.append("--model")
        if stray:
            raise InputError(f"{stray[0]} does not apply to {self._kind}")


def _solve(
    kind: str,
    equation: Equation[Solution],
    origin: Origin,
    options: Mapping[str, Any],
    stated: StatedUncertainty,
) -> Approximation:
    solution = equation.solve(**options)
    report = Report(kind, solution, origin, stated=stated)
    return Approximation(solution.X, json.loads(report.as_json()))
