"""The equations that have a solution in factored form."""

import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import LinAlgWarning
from scipy.sparse import csc_array, issparse

from mateq._errors import InputError
from mateq._input import (
    MatrixLike,
    as_matrix,
    require_hermitian,
    roundoff_of,
    shaped,
    square,
    with_columns,
)
from mateq._matrices import FrozenMapping, Matrix, adjoint, frozen
from mateq._memory import require_memory
from mateq.factored._factors import Solver
from mateq.factored._form import Form
from mateq.factored._solution import Solution
from mateq.factored._solve import Options, assessed, solved

_LEAST_VECTORS = 64
"""What the leanest sparse solve holds, in columns of length n."""


class Equation:
    """The base of the three equations. An equation owns copies of its data, and never changes."""

    _discrete: ClassVar[bool] = False
    _names: ClassVar[Mapping[str, str]] = {"A": "A", "W": "B", "E": "E"}
    """The coefficient behind each field of the form."""

    def __init__(self, matrices: dict[str, Any]) -> None:
        self._matrices = matrices

    @property
    def coefficients(self) -> Mapping[str, Any]:
        """The matrices that were given, by name and read-only. A sparse A or E is a `csc_array`."""
        return FrozenMapping(self._matrices)

    def solve(self, *, rtol: float = 1e-8, solver: Solver | None = None) -> Solution:
        """A factor Z with X ≈ Z Zᴴ, and its error.

        Args:
            rtol: the limit on `error_estimate`. If rounding forbids it, the best Z comes with a
                `LinAlgWarning`. A dense A gives full accuracy, whatever `rtol`.
            solver: takes the place of SuperLU. Like `scipy.sparse.linalg.splu`, it is given a
                shifted matrix A + p E, scaled, and returns an object with `solve(rhs, trans)`,
                where `trans` is "N", or "H" for the conjugate transpose.

        Raises:
            NoSolutionError: A is not stable. The error's attribute `Z` is the last factor.
            ConvergenceError: the iteration stalled. This error has `Z` too.
            SingularEquationError: E is singular, and the system is not semi-explicit of index 1.
        """
        return self._solve(rtol, solver, None)

    def assess(self, Z: MatrixLike, *, solver: Solver | None = None) -> Solution:
        """A `Solution` for a factor that was computed elsewhere, which it holds unchanged.

        This costs a solve. For a system of index 1, Z may have rows for the differential states
        only, and the others are then added.
        """
        return self._assess(Z, solver, None)

    def _solve(self, rtol: float, solver: Solver | None, gain: MatrixLike) -> Solution:
        rtol = checked_rtol(rtol)
        options = self._options(solver, gain)
        solution = Solution(self, solved(self._form(options.gain), rtol, options))
        if solution.error_estimate > rtol and issparse(self._matrices["A"]):
            cause = "rounding" if solver is None else "rounding, or the accuracy of the solver,"
            warnings.warn(
                f"rtol={rtol:g} is not met: {cause} leaves an error of about "
                f"{solution.error_estimate:.1e}",
                LinAlgWarning,
                stacklevel=3,
            )
        return solution

    def _assess(self, Z: MatrixLike, solver: Solver | None, gain: MatrixLike) -> Solution:
        Z, options = as_matrix("Z", Z, rows=self._order), self._options(solver, gain)
        return Solution(self, assessed(self._form(Z, options.gain), Z, options))

    def _options(self, solver: Solver | None, gain: MatrixLike) -> Options:
        if solver is not None and not callable(solver):
            raise InputError(f"solver must be a function like scipy's splu, not {solver!r}")
        if gain is not None:
            gain = shaped("gain", gain, self._matrices["B"].shape[1], self._order, "B")
        return Options(solver, gain)

    @property
    def _order(self) -> int:
        return int(self._matrices["A"].shape[0])

    def _form(self, *others: Matrix | None) -> Form:
        """Complex if any coefficient is, or any of the others."""
        given = [M for M in (*self._matrices.values(), *others) if M is not None]
        dtype = np.result_type(*(M.dtype for M in given))
        return self._arranged({k: M.astype(dtype, copy=False) for k, M in self._matrices.items()})

    def _arranged(self, data: Mapping[str, Any]) -> Form:
        return Form(data["A"], data.get("E"), data["B"], None, None, self._discrete)

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state)
        for M in self._matrices.values():
            frozen(M.data if issparse(M) else M)  # type: ignore[attr-defined]

    def __repr__(self) -> str:
        shapes = (f"{name}: {M.shape[0]} x {M.shape[1]}" for name, M in self._matrices.items())
        return f"factored.{type(self).__name__}({', '.join(shapes)})"


class Lyapunov(Equation):
    """A X Eᴴ + E X Aᴴ + B Bᴴ = 0, for a stable pencil (A, E).

    X is the controllability Gramian. For the observability Gramian, pass Aᴴ, Cᴴ and Eᴴ.

    >>> from mateq import factored
    >>> factored.Lyapunov(-2, 6).solve().Z ** 2
    array([[9.]])
    """

    def __init__(self, A: MatrixLike, B: MatrixLike, *, E: MatrixLike = None) -> None:
        super().__init__(_system(A, B, E))


class DiscreteLyapunov(Equation):
    """A X Aᴴ − E X Eᴴ + B Bᴴ = 0, with the eigenvalues of (A, E) inside the unit circle."""

    _discrete = True

    def __init__(self, A: MatrixLike, B: MatrixLike, *, E: MatrixLike = None) -> None:
        super().__init__(_system(A, B, E))


class Riccati(Equation):
    """Aᴴ X E + Eᴴ X A − Eᴴ X B R⁻¹ Bᴴ X E + Cᴴ C = 0, for its stabilizing solution.

    R is positive definite, and I by default.
    """

    _names: ClassVar[Mapping[str, str]] = {"A": "A", "B": "B", "W": "C", "R": "R", "E": "E"}

    def __init__(
        self,
        A: MatrixLike,
        B: MatrixLike,
        C: MatrixLike,
        R: MatrixLike = None,
        *,
        E: MatrixLike = None,
    ) -> None:
        matrices = _system(A, B, E)
        n, m = matrices["B"].shape
        matrices["C"] = with_columns("C", C, n, "A")
        if R is not None:
            matrices["R"] = shaped("R", R, m, m, "B")
            require_hermitian("R", matrices["R"], roundoff_of(R))
        super().__init__({name: matrices[name] for name in "ABCRE" if name in matrices})

    def solve(
        self, *, rtol: float = 1e-8, solver: Solver | None = None, gain: MatrixLike = None
    ) -> Solution:
        """As for `Lyapunov`.

        Args:
            gain: an initial K that makes (A − B K, E) stable. A sparse A needs it if (A, C) is not
                detectable. Newton's method then starts from it, at several times the cost.
        """
        return self._solve(rtol, solver, gain)

    def assess(
        self, Z: MatrixLike, *, solver: Solver | None = None, gain: MatrixLike = None
    ) -> Solution:
        """As for `Lyapunov`, with the `gain` of `solve`."""
        return self._assess(Z, solver, gain)

    def _arranged(self, data: Mapping[str, Any]) -> Form:
        A, E = _adjoint(data["A"]), _adjoint(data["E"]) if "E" in data else None
        return Form(A, E, np.asfortranarray(adjoint(data["C"])), data["B"], data.get("R"), False)


def checked_rtol(rtol: float) -> float:
    if isinstance(rtol, bool) or not isinstance(rtol, Real) or not 0 <= rtol < math.inf:
        raise InputError(f"rtol must be a finite number and not negative, not {rtol!r}")
    return float(rtol)


def _adjoint(M: Any) -> Any:
    return np.asfortranarray(adjoint(M)) if isinstance(M, np.ndarray) else M.conj().T.tocsc()


def _system(A: MatrixLike, B: MatrixLike, E: MatrixLike) -> dict[str, Any]:
    """E is stored as A is."""
    read = _sparse if issparse(A) else square
    matrices = {"A": read("A", A)}
    shape = matrices["A"].shape
    matrices["B"] = shaped("B", B, shape[0], None, "A")
    if E is not None:
        matrices["E"] = read("E", E)
        if matrices["E"].shape != shape:
            raise InputError(
                f"E must have shape {shape} to match A, but it has shape {np.shape(E)}"
            )
    return matrices


def _sparse(name: str, value: MatrixLike) -> Any:
    """A checked copy, with sorted indices and neither duplicates nor stored zeros."""
    if not issparse(value):
        value = square(name, value)
    if len(value.shape) != 2 or value.shape[0] != value.shape[1]:
        raise InputError(f"{name} must be square, but it has shape {value.shape}")
    order = int(value.shape[0])
    require_memory(8 * _LEAST_VECTORS * order, f"An equation of order {order}")
    with np.errstate(over="ignore"):
        M = csc_array(value.astype(complex if value.dtype.kind == "c" else float))
        M.sum_duplicates()
    M.eliminate_zeros()
    if (bad := np.flatnonzero(~np.isfinite(M.data))).size:
        i, j = M.indices[bad[0]], np.searchsorted(M.indptr, bad[0], "right") - 1
        what = "NaN" if np.isnan(M.data[bad[0]]) else "Inf"
        raise InputError(f"{name} must be finite, but {name}[{i}, {j}] is {what}")
    frozen(M.data)
    return M
