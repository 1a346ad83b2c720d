"""`solve_many`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from inspect import signature
from typing import Any, Literal, overload

from mateq._batch._bar import progress_bar
from mateq._batch._run import run_batch
from mateq._errors import InputError, MateqError
from mateq.equations._equation import Equation, SolutionType
from mateq.equations._riccati._classes import RiccatiSolution
from mateq.factored import Equation as FactoredEquation

_EQUATIONS = (Equation, FactoredEquation)


@overload
def solve_many(
    equations: Iterable[Equation[SolutionType]],
    executor: object = None,
    *,
    condition: bool | Literal["entrywise"] = False,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> list[SolutionType | MateqError]: ...


@overload
def solve_many(
    equations: Iterable[Equation[Any] | FactoredEquation],
    executor: object = None,
    *,
    condition: bool | Literal["entrywise"] = False,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> list[Any]: ...


def solve_many(
    equations: Iterable[Equation[Any] | FactoredEquation],
    executor: object = None,
    *,
    condition: bool | Literal["entrywise"] = False,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> list[Any]:
    """The solution of each equation, in order; or in its place, the error that it raised.

    >>> from mateq import Lyapunov
    >>> good, bad = solve_many([Lyapunov(-1, 4), Lyapunov(0, 4)])
    >>> good.X, type(bad).__name__
    (array([[2.]]), 'SingularEquationError')

    To save memory the solutions give up their factorizations. They keep X, the error bound, a
    Riccati gain and what `condition` adds. The first call for anything else solves again, from X.

    Args:
        equations: of any kinds and sizes, those of `mateq.factored` included.
        executor: any `concurrent.futures` executor or a Dask `Client`, which is left open. The
            default is threads. Each worker runs on one BLAS thread.
        condition: have the workers compute `condition()` too, and the poles of a Riccati solution.
            "entrywise" adds `condition(norm="entrywise")` to those.
        workers: how many threads; by default, one for each core that this process may use. With
            an executor, how many workers to supply with work; by default, all that it has.
        progress: whether to show a bar. By default it appears on a terminal, after a second.
        options: for each `solve`, such as `method` or `refine`.

    Raises:
        InputError: for a bad argument, or an option that none of the equations takes.
    """
    if isinstance(equations, str | Mapping) or not isinstance(equations, Iterable):
        raise InputError(
            f"equations must be a list or other iterable of them, not {type(equations).__name__}"
        )
    if condition not in (True, False, "entrywise"):
        raise InputError(f'condition must be True or False, or "entrywise", not {condition!r}')
    if progress not in (True, False, None):
        raise InputError(f"progress must be True, False or None, not {progress!r}")
    items = list(equations)  # This costs no memory in the end: each solution holds its equation.
    refusals = _refusals(items, options)
    results: list[Any] = [None] * len(items)

    def prepare(index: int) -> Callable[[], Any]:
        item = items[index]
        if not isinstance(item, _EQUATIONS):
            raise InputError(
                f"equations[{index}] must be an equation, such as mateq.Riccati(A, B, Q), "
                f"not {type(item).__name__}"
            )
        if type(item) in refusals:
            raise InputError(refusals[type(item)])
        return partial(_solve, item, options, condition)

    def deliver(index: int, outcome: object) -> None:
        results[index] = outcome
        advance()

    with progress_bar(len(items), "eq", show=progress, delay=0 if progress else 1) as advance:
        run_batch([_entries(item) for item in items], prepare, deliver, executor, workers)
    return results


def _refusals(items: Sequence[object], options: Mapping[str, Any]) -> dict[type, str]:
    """The classes among the items that do not take these options, each with the reason."""
    classes = [kind for kind in dict.fromkeys(map(type, items)) if issubclass(kind, _EQUATIONS)]
    refusals: dict[type, str] = {}
    for name in options:
        refusing = [kind for kind in classes if not _takes(kind, name)]
        for kind in refusing:
            known = ", ".join(list(signature(kind.solve).parameters)[1:])
            refusals[kind] = f"{kind.__name__}.solve has no option {name!r}; it takes {known}"
        if refusing and refusing == classes:
            raise InputError(refusals[refusing[0]])
    return refusals


def _takes(kind: type[Equation[Any] | FactoredEquation], option: str) -> bool:
    try:
        signature(kind.solve).bind_partial(None, **{option: None})
    except TypeError:
        return False
    return True


def _entries(item: object) -> int:
    return sum(M.size for M in item.coefficients.values()) if isinstance(item, _EQUATIONS) else 0


def _solve(
    equation: Equation[Any] | FactoredEquation, options: Mapping[str, Any], condition: bool | str
) -> Any:
    solution: Any = equation.solve(**options)
    # X is good even if a figure does not exist. Asking for that figure raises the error again.
    with suppress(MateqError):
        if isinstance(solution, RiccatiSolution):
            _ = solution.gain, condition and solution.poles
        if condition:
            solution.condition()
        if condition == "entrywise" and isinstance(equation, Equation):
            solution.condition(norm="entrywise")
    solution._release()
    return solution
