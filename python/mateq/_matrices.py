"""Small helpers on dense matrices, safe from overflow."""

import math
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from mateq._memory import require_countable

Matrix: TypeAlias = NDArray[Any]
"""Two-dimensional, of float64 or complex128."""

Exponents: TypeAlias = NDArray[Any]
"""Whole numbers that stand for powers of two."""

EPSILON = 2.0**-52
"""The gap between 1 and the next double."""

ROUNDOFF = EPSILON / 2
"""The largest relative error of one rounding."""

_Value = TypeVar("_Value")


class FrozenMapping(Mapping[str, _Value]):
    """A read-only mapping that can be pickled; it comes back as a dict."""

    def __init__(self, items: Mapping[str, _Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> _Value:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._items,)


def frozen(M: Matrix) -> Matrix:
    """M itself, made read-only."""
    M.setflags(write=False)
    return M


def adjoint(M: Matrix) -> Matrix:
    """The conjugate transpose."""
    return M.conj().T


def hermitian_part(M: Matrix) -> Matrix:
    """(M + Mᴴ) / 2, rounded, and exactly Hermitian."""
    with np.errstate(all="ignore"):
        mean = (M + adjoint(M)) * 0.5
        return np.asfortranarray(np.where(np.isfinite(mean), mean, M * 0.5 + adjoint(M) * 0.5))


def is_diagonal(M: Matrix) -> bool:
    """Whether all entries off the diagonal are zero."""
    return bool(np.count_nonzero(M) == np.count_nonzero(M.diagonal()))


def product(*factors: Matrix) -> Matrix:
    """The product on SciPy's BLAS, as in the core: NumPy's has threads that would fight those."""

    def multiply(A: Matrix, B: Matrix) -> Matrix:
        if A.size == 0 or B.size == 0:
            return A @ B
        gemm = blas.zgemm if np.iscomplexobj(A) or np.iscomplexobj(B) else blas.dgemm
        # A matrix that is stored by rows is passed as its transpose, and so not copied.
        a, b = (not M.flags.f_contiguous for M in (A, B))
        return np.asarray(gemm(1.0, A.T if a else A, B.T if b else B, trans_a=a, trans_b=b))

    return reduce(multiply, factors)


def ldexp(x: float, exponent: int) -> float:
    """x 2^exponent, infinite if that overflows."""
    try:
        return math.ldexp(x, exponent)
    except OverflowError:
        return math.copysign(math.inf, x)


def shifted(M: Matrix, exponent: int) -> Matrix:
    """M 2^exponent, for any exponent."""
    with np.errstate(all="ignore"):
        if abs(exponent) < 1000:
            return M * 2.0**exponent
        return shifted(shifted(M, exponent // 2), exponent - exponent // 2)


def scaled(M: Matrix, exponents: Exponents | int, *, order: Literal["K", "F"] = "K") -> Matrix:
    """M 2^exponents, entry by entry."""
    with np.errstate(over="ignore", under="ignore"):
        result = np.asarray(np.ldexp(M.real, exponents, order=order))
        if np.iscomplexobj(M):
            result = result.astype(complex)
            np.ldexp(M.imag, exponents, out=result.imag)
    return result


def larger_parts(M: Matrix) -> Matrix:
    """The modulus of each entry's real or imaginary part, whichever is larger."""
    return np.maximum(np.abs(M.real), np.abs(M.imag)) if M.dtype.kind == "c" else np.abs(M)


def peak(M: Matrix) -> float:
    """The largest real or imaginary part in M, in modulus."""
    is_complex = M.dtype.kind == "c"
    require_countable(M.size * (1 + is_complex), "A dense matrix")
    parts = M.ravel("K")
    if is_complex:
        parts = parts.view(parts.real.dtype)
    return abs(float(parts[blas.idamax(parts)])) if parts.size else 0.0


def exponent_of(M: Matrix) -> int:
    """That of its peak."""
    return math.frexp(peak(M))[1]


def normalized(M: Matrix) -> tuple[Matrix, int]:
    """(N, e) with M = N 2^e and the largest entry of N near 1."""
    exponent = exponent_of(M)
    return shifted(M, -exponent), exponent


def moderated(M: Matrix) -> tuple[Matrix, int]:
    """The same, but M itself, without a copy, if it is within a few powers of two of that."""
    exponent = exponent_of(M)
    return (M, 0) if abs(exponent) <= 8 else (shifted(M, -exponent), exponent)


def rough_two_norm(M: Matrix) -> float:
    """From below, by two steps of the power method from the line of the largest entry."""
    if peak(M) == 0:
        return 0.0
    M = M if M.flags.f_contiguous else np.asfortranarray(M.T)  # It has the same norm.
    gemv, largest = (blas.zgemv, blas.izamax) if np.iscomplexobj(M) else (blas.dgemv, blas.idamax)
    x = M[:, largest(M.ravel("F")) // len(M)]
    for _ in range(2):
        y = gemv(1.0, M, x, trans=2)
        x = gemv(1.0, M, y / np.linalg.norm(y))
    return float(np.linalg.norm(x))


def scaled_norm(M: Matrix, norm: str = "fro") -> tuple[float, int]:
    """(x, e) such that x 2^e is the Frobenius norm of M, or its largest column sum for "1"."""
    unit, exponent = moderated(M)
    if norm == "1" or M.size == 0:
        return float(np.abs(unit).sum(axis=0).max(initial=0)), exponent
    entries = unit.ravel("K")
    return float((blas.dznrm2 if np.iscomplexobj(M) else blas.dnrm2)(entries)), exponent
