"""SciPy and SLICOT on mateq's equations. All their signs and transposes are settled here.

Each solver takes the kind of an equation and its coefficients, and returns X. SLICOT is the PyPI
package `ctrlsys`, a translation into C, or `slycot`, which wraps the Fortran.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import ctrlsys
import numpy as np
import scipy.linalg
import slycot

from harness.inputs import Data, Matrix

ANALYSIS_ROUTINES = {
    "lyapunov": "SB03TD",
    "discrete_lyapunov": "SB03UD",
    "care": "SB02RD",
    "dare": "SB02RD",
}


class NoRoutineError(Exception):
    """The library does not offer to solve this form of the equation."""


def scipy_solve(kind: str, data: Data, library: ModuleType = scipy.linalg) -> Matrix:
    """The function for the equation, with its default options. `mateq.compat` has the same."""
    A = data["A"]
    if kind == "sylvester":
        return library.solve_sylvester(A, data["B"], data["C"])
    if kind in ("care", "dare"):
        solve = library.solve_continuous_are if kind == "care" else library.solve_discrete_are
        return solve(A, data["B"], data["Q"], data["R"], data.get("E"), data.get("S"))
    if "E" in data:
        raise NoRoutineError("SciPy's Lyapunov solvers take no E")
    if kind == "lyapunov":
        return library.solve_continuous_lyapunov(A, -data["Q"])
    return library.solve_discrete_lyapunov(A, data["Q"])


def slicot_solve(kind: str, data: Data) -> Matrix:
    """SB03MD, SG03AD, SB04MD, SB02RD, SB02OD or SG02AD, with scaling and refinement if offered.

    Where several apply, the one that is most accurate on the benchmark collections is called.
    """
    if kind == "sylvester":
        return _solution(ctrlsys.sb04md(*_copies(data["A"], data["B"], data["C"])))
    time = "C" if kind in ("lyapunov", "care") else "D"
    if kind in ("lyapunov", "discrete_lyapunov"):
        n, (A, C) = len(data["A"]), _transposed_lyapunov(data)
        if "E" in data:
            result = ctrlsys.sg03ad(time, "X", "N", "N", "U", n, A, *_copies(data["E"].T), C)
            return _solution(result, scale_at=1)
        return _solution(ctrlsys.sb03md(time, "X", "N", "N", n, A, C), scale_at=5)
    if kind == "care" and "E" not in data and "S" not in data:
        return _sb02rd("X", time, data)

    A, B, Q, R = _copies(*(data[name] for name in "ABQR"))
    (S,) = _copies(data.get("S", 0 * B))
    form = (time, "B", "N", "U", "N" if "S" in data else "Z")
    if "E" in data:
        (E,) = _copies(data["E"])
        return _solution(ctrlsys.sg02ad(*form, "G", "S", "R", *B.shape, 0, A, E, B, Q, R, S, 0.0))
    return _solution(ctrlsys.sb02od(*form, "S", *B.shape, 0, A, B, Q, R, S, 0.0))


def slicot_analyse(kind: str, data: Data) -> Matrix:
    """The routine of ANALYSIS_ROUTINES with job "A": solution, condition and error estimate."""
    if kind in ("care", "dare"):
        return _sb02rd("A", "C" if kind == "care" else "D", data)
    arguments = ("A", "N", "N", "U", "O", *_transposed_lyapunov(data))
    if kind == "lyapunov":
        return _solution(ctrlsys.sb03td(*arguments), scale_at=5)
    return _solution(ctrlsys.sb03ud(*arguments), scale_at=1)


def bare_slicot(kind: str, *, descriptor: bool = False) -> dict[str, Callable[[str, Data], Matrix]]:
    """By name, the quickest routine of both packages for X alone, in continuous time."""
    routine, in_c, in_fortran = {
        ("lyapunov", False): ("SB03MD", slicot_solve, _slycot_sb03md),
        ("lyapunov", True): ("SG03AD", slicot_solve, _slycot_sg03ad),
        ("care", False): ("SB02MD", _ctrlsys_sb02md, _slycot_sb02md),
        ("care", True): ("SG02AD", slicot_solve, _slycot_sg02ad),
    }[kind, descriptor]
    return {f"{routine} (ctrlsys)": in_c, f"{routine} (slycot)": in_fortran}


def _ctrlsys_sb02md(kind: str, data: Data) -> Matrix:
    matrices = _copies(data["A"], _quadratic_term(data), data["Q"])
    return _solution(ctrlsys.sb02md("C", "D", "U", "N", "S", len(data["A"]), *matrices))


def _slycot_sb02md(kind: str, data: Data) -> Matrix:
    n, matrices = len(data["A"]), _copies(data["A"], _quadratic_term(data), data["Q"])
    # The default workspace is the least, which would deny LAPACK its blocked code.
    return slycot.sb02md(n, *matrices, "C", ldwork=_ample_workspace(2 * n))[0]


def _slycot_sb03md(kind: str, data: Data) -> Matrix:
    A, C = _transposed_lyapunov(data)
    _, _, X, scale, *_ = slycot.sb03md57(A, C=C, ldwork=_ample_workspace(len(A)))
    return X / scale


def _slycot_sg03ad(kind: str, data: Data) -> Matrix:
    A, C = _transposed_lyapunov(data)
    E, Q, Z = _copies(data["E"].T, 0 * A, 0 * A)
    result = slycot.sg03ad("C", "X", "N", "N", "U", len(A), A, E, Q, Z, C, _ample_workspace(len(A)))
    return result[4] / result[5]


def _slycot_sg02ad(kind: str, data: Data) -> Matrix:
    matrices = _copies(*(data[name] for name in "AEBQR"), 0 * data["B"])
    form = ("C", "B", "N", "U", "Z", "G", "S", "R", *data["B"].shape, 0)
    return slycot.sg02ad(*form, *matrices, ldwork=_ample_workspace(2 * len(data["A"])))[1]


def _ample_workspace(n: int) -> int:
    return 2 * n * n + 128 * n + 8192


def _quadratic_term(data: Data) -> Matrix:
    return data["G"] if "G" in data else data["B"] @ np.linalg.solve(data["R"], data["B"].T)


def _transposed_lyapunov(data: Data) -> list[Matrix]:
    """A and C of Aᵀ X + X A = C or Aᵀ X A − X = C. With trana="T", `ctrlsys.sb03ud` is wrong."""
    return _copies(data["A"].T, -data["Q"])


def _sb02rd(job: str, time: str, data: Data) -> Matrix:
    # With hinv="D", the stabilizing solution belongs to the eigenvalues outside the unit circle.
    first = "S" if time == "C" else "U"
    matrices = _copies(data["A"], data["Q"], _quadratic_term(data))
    return _solution(ctrlsys.sb02rd(job, time, "D", "N", "U", "G", first, "N", "O", *matrices))


def _copies(*matrices: Matrix) -> list[Matrix]:
    """The routines overwrite their arguments."""
    if any(np.iscomplexobj(M) for M in matrices):
        raise NoRoutineError("SLICOT's solvers are real")
    return [np.array(M, dtype=float, order="F") for M in matrices]


def _solution(result: tuple[Any, ...], scale_at: int | None = None) -> Matrix:
    """X out of (scale X, …, info)."""
    if result[-1] != 0:
        raise np.linalg.LinAlgError(f"SLICOT reports info = {result[-1]}")
    return np.asarray(result[0] if scale_at is None else result[0] / result[scale_at])
