"""The checks of python-control's arguments, with its classes of errors, in its order and its words.

Its callers match the opening words of a message. mateq's own account of the fault follows them.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from mateq._errors import InputError
from mateq._input import MatrixLike, as_matrix, require_hermitian, roundoff_of, shaped
from mateq._matrices import Matrix
from mateq.compat._control_errors import ARGUMENT, DIMENSION, Foreign, joined

Named: TypeAlias = tuple[str, MatrixLike]
_Solver = TypeVar("_Solver", bound=Callable[..., Any])

_EARLIER_LABELS = {f"{letter}_s": f"_{letter}s" for letter in "ABQRSE"}


def with_earlier_labels(solver: _Solver) -> _Solver:
    """Up to version 0.10.0, python-control spelled the keyword `_As` as `A_s`, and so on."""

    @wraps(solver)
    def either(*arguments: Any, **keywords: Any) -> Any:
        return solver(*arguments, **{_EARLIER_LABELS.get(k, k): v for k, v in keywords.items()})

    return cast("_Solver", either)


def check_method(method: object) -> None:
    if method is not None and not (isinstance(method, str) and method in ("slycot", "scipy")):
        raise _error(ARGUMENT, f"Unknown method {method}: method must be one of 'slycot', 'scipy'")


def check_linear(A: MatrixLike, Q: MatrixLike, C: MatrixLike, E: MatrixLike) -> None:
    n = _square("A", A)
    if C is None:
        _square("Q", Q, n, hermitian=True)
        if E is not None:
            _square("E", E, n)
    elif E is None:
        _rectangular("C", C, n, _square("Q", Q))
    else:
        raise _error(
            ARGUMENT,
            "Invalid set of input parameters: "
            "give C for a Sylvester equation or E for a Lyapunov one, not both",
        )


def check_riccati(A: Named, B: Named, Q: Named, R: Named, S: Named, E: Named) -> None:
    n = _square(*A)
    m = _rectangular(*B, n, None)
    _square(*Q, n, hermitian=True)
    if R[1] is not None:
        _square(*R, m, hermitian=True)
    if E[1] is not None:
        _square(*E, n)
    if S[1] is not None:
        _rectangular(*S, n, m)


def _square(name: str, value: MatrixLike, n: int | None = None, *, hermitian: bool = False) -> int:
    """Returns the order."""
    M = _read(name, value)
    if M.shape[0] != M.shape[1]:
        raise _error(
            DIMENSION, f"{name} must be a square matrix, but it has shape {np.shape(value)}"
        )
    if hermitian:
        try:
            require_hermitian(name, M, roundoff_of(value))
        except InputError as error:
            raise _error(ARGUMENT, f"{name} must be a symmetric matrix: {error}") from None
    if n not in (None, len(M)):
        raise _misfit(name, (n, n), M.shape)
    return len(M)


def _rectangular(name: str, value: MatrixLike, rows: int, columns: int | None) -> int:
    """Returns the number of columns, which None leaves free."""
    try:
        return int(shaped(name, value, rows, columns, "A").shape[1])
    except InputError:
        found = _read(name, value, rows=1).shape
        raise _misfit(name, (rows, found[1] if columns is None else columns), found) from None


def _read(name: str, value: MatrixLike, rows: int | None = None) -> Matrix:
    try:
        return as_matrix(name, value, rows=rows)
    except InputError as error:
        raise joined(error, DIMENSION) from None


def _misfit(name: str, expected: object, found: object) -> Exception:
    message = f"Incompatible dimensions of {name} matrix; expected {expected} but found {found}"
    return _error(DIMENSION, message)


def _error(kind: Foreign, message: str) -> Exception:
    return joined(InputError(message), kind)
