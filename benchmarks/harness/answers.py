"""The work that mateq is timed on, and what is kept of it for the check."""

from dataclasses import dataclass
from enum import Enum

import mateq
from harness.inputs import Data, Matrix, equation_of


class Job(Enum):
    """What is computed. Every job includes X and its error bound."""

    SOLVE = "X, bound"
    CONDITION = "`condition()`"
    CLASSICAL = '`condition(norm="1")`, `residual_bound()`'


@dataclass(frozen=True)
class Answer:
    """Unlike a solution, it holds no factorization."""

    X: Matrix
    bound: float
    condition: float | None = None
    residual_bound: float | None = None


def answer_of(solution: mateq.Solution, job: Job = Job.SOLVE) -> Answer:
    X, bound = solution.X, solution.error_bound
    if job is Job.CLASSICAL:
        return Answer(X, bound, solution.condition(norm="1").value, solution.residual_bound())
    return Answer(X, bound, solution.condition().value if job is Job.CONDITION else None)


def mateq_answer(kind: str, data: Data, job: Job = Job.SOLVE) -> Answer:
    """From the arrays, as a peer has to: the construction of the equation is part of the work."""
    return answer_of(equation_of(kind, data).solve(), job)
