"""The groups of `speed.py` that have no peer, and count in ordinary solves of mateq's own."""

from collections import defaultdict
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import mateq
from harness import inputs, report, verify
from harness.answers import Answer, Job, answer_of
from harness.hard_cases import HardCase, hard_cases
from harness.rounds import Ratio, Side, interleave
from harness.speed_run import Run, Tables
from harness.timing import cpu_timed, repeated

# A marginal solution is a double root, so it may have half the digits. Its reference is rounded.
_MARGINAL_LIMIT, _REFERENCE_ERROR = 1e-7, 1e-13


def descriptor(run: Run) -> Tables:
    """`condition()` with a dense E, in solves of the same equation."""
    n, rows, ratios = run.size(400), [], []
    for kind in inputs.KINDS:
        data = inputs.descriptor_data(kind, n)
        with run.case(f"{inputs.label(kind, data)} with a dense E"):
            runs = repeated(partial(_solve_then_condition, kind, data), run.seconds(3))
            answers, solving, estimating = zip(*runs, strict=True)
            error = verify.worst_error(kind, data, answers)
            ratio = Ratio([second / first for _, first, second in runs])
            times = (report.duration(median(seconds)) for seconds in (solving, estimating))
            rows.append([inputs.label(kind, data), n, *times, ratio, f"{error:.0e}"])
            ratios.append(ratio.median)
    return Tables(
        report.table(("Equation", "n", "Solve", "`condition()`", "Solves", "Error"), rows),
        f"With a dense E, at n = {n}, `condition()` takes as long as {_span(ratios)} solves.",
    )


def hard(run: Run) -> Tables:
    """Refusals, marginal solutions and zero rows, in solves of a neighbouring equation."""
    rows, ratios = [], defaultdict(list)
    for case in hard_cases(small=run.quick):
        name, n = inputs.label(case.kind, case.data), len(case.data["A"])
        options = {} if case.marginal is None else {"marginal": True}
        neighbour, equation = (
            inputs.equation_of(case.kind, d) for d in (case.neighbour, case.data)
        )
        usual = Side(partial(_solved, neighbour))
        unusual = Side(partial(_outcome, equation, **options))
        with run.case(f"{name}, {case.name}, n = {n}"):
            interleave([usual], [unusual], run.seconds(1))
            verify.worst_error(case.kind, case.neighbour, usual.results)
            result, ratio = _checked(case, unusual.results), unusual.over(usual)
            times = (report.duration(side.seconds) for side in (unusual, usual))
            rows.append([name, case.name, result, n, *times, ratio])
            ratios[case.sort].append(ratio.median)
    brief = [[sort, len(values), _span(values)] for sort, values in ratios.items()]
    return Tables(
        report.table(("Equation", "Case", "Result", "n", "Time", "Neighbour", "Solves"), rows, 3),
        report.table(("Result", "Cases", "Solves"), brief),
    )


def _solve_then_condition(kind: str, data: inputs.Data) -> tuple[Answer, float, float]:
    solution, solving = cpu_timed(inputs.equation_of(kind, data).solve)
    answer, estimating = cpu_timed(partial(answer_of, solution, Job.CONDITION))
    return answer, solving, estimating


def _solved(equation: mateq.Equation[mateq.Solution], **options: Any) -> Answer:
    return answer_of(equation.solve(**options))


def _outcome(equation: mateq.Equation[mateq.Solution], **options: Any) -> Answer | type[Exception]:
    try:
        return _solved(equation, **options)
    except mateq.MateqError as refusal:
        return type(refusal)


def _checked(case: HardCase, outcomes: list[Answer | type[Exception]]) -> str:
    """The result in words, if every outcome is the right one."""
    for outcome in outcomes:
        if (refusal := outcome if isinstance(outcome, type) else None) is not case.refusal:
            raise verify.WrongResultError(f"it gave {refusal.__name__ if refusal else 'an X'}")
    if case.refusal:
        return f"`{case.refusal.__name__}`"
    answers = [outcome for outcome in outcomes if isinstance(outcome, Answer)]
    if case.marginal is None:
        return f"error {verify.worst_error(case.kind, case.data, answers):.0e}"
    exact = verify.Exact(case.marginal, np.zeros_like(case.marginal))
    errors = [exact.error(answer.X) for answer in answers]
    for error, answer in zip(errors, answers, strict=True):
        if not error <= min(answer.bound + _REFERENCE_ERROR, _MARGINAL_LIMIT):
            raise verify.WrongResultError(f"the error is {error:.2e}, its bound {answer.bound:.2e}")
    return f"error {max(errors):.0e}"


def _span(values: list[float]) -> str:
    ends = (report.ratio(pick(values, default=np.nan)) for pick in (min, max))
    return " to ".join(dict.fromkeys(ends))
