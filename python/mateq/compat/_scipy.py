"""The solvers of `scipy.linalg`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mateq._errors import InputError, MateqError
from mateq._input import MatrixLike, choice
from mateq._matrices import Matrix
from mateq.compat._marginal import any_marginal_solution
from mateq.equations._lyapunov import DiscreteLyapunov, Lyapunov
from mateq.equations._riccati._classes import DiscreteRiccati, Riccati
from mateq.equations._sylvester import Sylvester

_METHODS = ("direct", "bilinear")


def solve_continuous_lyapunov(a: MatrixLike, q: MatrixLike) -> NDArray[Any]:
    """Solves A X + X Aᴴ = Q, which is `mateq.Lyapunov(a, -q)`.

    Leading dimensions are batches. The result is in single precision if the arguments are.

    Raises:
        SingularEquationError: a LinAlgError, where SciPy warns and perturbs the equation.
    """
    # X is negated in the place of q, which may be a list or unsigned.
    X = 0.0 - _over_batches(lambda a, q: Lyapunov(a, q).solve().X, a=a, q=q)
    return _in_precision_of(X, (a,), q)


def solve_discrete_lyapunov(
    a: MatrixLike, q: MatrixLike, method: str | None = None
) -> NDArray[Any]:
    """Solves A X Aᴴ − X + Q = 0, which is `mateq.DiscreteLyapunov(a, q)`.

    Leading dimensions are batches. `method` may be "direct" or "bilinear", and has no effect.

    Raises:
        SingularEquationError: a LinAlgError, if there is no unique solution.
    """
    if method is not None:
        choice("method", method.lower() if isinstance(method, str) else method, _METHODS)
    return _over_batches(lambda a, q: DiscreteLyapunov(a, q).solve().X, a=a, q=q)


def solve_sylvester(a: MatrixLike, b: MatrixLike, q: MatrixLike) -> NDArray[Any]:
    """Solves A X + X B = Q, which is `mateq.Sylvester(a, b, q)`.

    Leading dimensions are batches. The result is in single precision if the arguments are.

    Raises:
        SingularEquationError: a LinAlgError, where SciPy perturbs the equation.
    """
    X = _over_batches(lambda a, b, q: Sylvester(a, b, q).solve().X, a=a, b=b, q=q)
    return _in_precision_of(X, (a, b), q)


def solve_continuous_are(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    r: MatrixLike,
    e: MatrixLike | None = None,
    s: MatrixLike | None = None,
    balanced: bool = True,
) -> NDArray[Any]:
    """Solves Aᴴ X E + Eᴴ X A − (Eᴴ X B + S) R⁻¹ (Bᴴ X E + Sᴴ) + Q = 0, as `mateq.Riccati`.

    The solution is the stabilizing one or, if there is none, one with poles on the imaginary axis.
    Leading dimensions are batches. `balanced` has no effect: mateq always scales, and exactly.

    Raises:
        NoSolutionError: a LinAlgError, if there is neither.
    """
    return _over_batches(partial(_riccati, Riccati), a=a, b=b, q=q, r=r, e=e, s=s)


def solve_discrete_are(
    a: MatrixLike,
    b: MatrixLike,
    q: MatrixLike,
    r: MatrixLike,
    e: MatrixLike | None = None,
    s: MatrixLike | None = None,
    balanced: bool = True,
) -> NDArray[Any]:
    """Solves Aᴴ X A − Eᴴ X E − (Aᴴ X B + S)(R + Bᴴ X B)⁻¹(Bᴴ X A + Sᴴ) + Q = 0.

    That is `mateq.DiscreteRiccati`. The solution is the stabilizing one or, if there is none, one
    with poles on the unit circle. Leading dimensions are batches. `balanced` has no effect.

    Raises:
        NoSolutionError: a LinAlgError, if there is neither.
    """
    return _over_batches(partial(_riccati, DiscreteRiccati), a=a, b=b, q=q, r=r, e=e, s=s)


def _riccati(kind: type[Riccati | DiscreteRiccati], **m: MatrixLike) -> Matrix:
    equation = kind(m["a"], m["b"], m["q"], m["r"], E=m["e"], S=m["s"])
    return any_marginal_solution(equation).X


def _over_batches(solve: Callable[..., Matrix], **arguments: MatrixLike) -> NDArray[Any]:
    """A writable array of the solutions, broadcast over all but the last two dimensions."""
    stacks = {name: np.asanyarray(value) for name, value in arguments.items() if _is_stack(value)}
    if not stacks:
        return np.array(solve(**arguments), order="C")
    shapes = {name: stack.shape[:-2] for name, stack in stacks.items()}
    try:
        batch = np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise InputError(f"the batch dimensions must broadcast, but they are {shapes}") from None
    if 0 in batch:
        raise InputError(f"a batch must not be empty, but the batch dimensions are {shapes}")

    solutions = []
    for index in np.ndindex(batch):
        members = {name: stack[_within(index, shapes[name])] for name, stack in stacks.items()}
        try:
            solutions.append(solve(**(arguments | members)))
        except MateqError as error:
            error.add_note(f"This is the equation at index {index} of the batch.")
            raise
    return np.array(solutions).reshape(batch + solutions[0].shape)


def _is_stack(value: MatrixLike) -> bool:
    try:
        return np.ndim(value) > 2
    except ValueError:  # Ragged lists, which the equation reports by name.
        return False


def _within(index: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, ...]:
    """The index in an array of this shape that broadcasting maps to `index`."""
    return tuple(i % size for i, size in zip(index[-len(shape) :], shape, strict=True))


def _in_precision_of(
    X: NDArray[Any], factored: tuple[MatrixLike, ...], constant: MatrixLike
) -> NDArray[Any]:
    """X in single precision if that holds all the arguments. SciPy factors integers in double."""
    *left, right = (
        value.dtype if hasattr(value, "dtype") else np.asarray(value).dtype
        for value in (*factored, constant)
    )
    single = all(
        isinstance(dtype, np.dtype) and np.can_cast(dtype, np.complex64) for dtype in (*left, right)
    )
    if single and not any(dtype.kind in "iu" for dtype in left):
        return X.astype(np.complex64 if X.dtype.kind == "c" else np.float32)
    return X
