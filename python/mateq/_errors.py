"""The exceptions."""

from typing import Any

from numpy.linalg import LinAlgError


class MateqError(Exception):
    """The base of every error that mateq raises on purpose."""

    Z: Any
    """The last factor, on the errors of a sparse iteration only."""


class InputError(MateqError, ValueError):
    """An argument is not what it has to be. The message names it."""


class TooLargeError(InputError, MemoryError):
    """The work is beyond the memory, or the 32-bit integers of LAPACK. The message has its size."""


class MissingExtraError(InputError, ImportError):
    """An optional library is not installed. The message gives the command that installs it."""


class SingularEquationError(MateqError, LinAlgError):
    """The equation has no unique solution, is too ill conditioned, or has a singular E."""


class NoSolutionError(MateqError, LinAlgError):
    """The solution that was asked for does not exist, or does not fit in double precision."""


class ConvergenceError(MateqError, LinAlgError):
    """No method reached a solution that passes its checks, although one may exist."""


class AmbiguousFileWarning(UserWarning):
    """A file was read in the usual way, but has another reading. The message gives the option."""


def format_number(z: complex, *, beside: float = 0.0) -> str:
    """An eigenvalue for a message, without parts that are only noise beside a given size."""
    noise = max(1e-7 * abs(z), 1e-14 * beside)
    real, imaginary = (part if abs(part) >= noise else 0.0 for part in (z.real, z.imag))
    if imaginary == 0:
        return f"{real + 0.0:.6g}"
    return f"{imaginary:.6g}j" if real == 0 else f"{real:.6g}{imaginary:+.6g}j"
