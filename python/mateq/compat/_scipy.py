"""The solvers of `scipy.linalg`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mateq._input import MatrixLike, choice
from mateq._matrices import Matrix
from mateq.compat._marginal import any_marginal_solution
from mateq.compat._stacks import Coefficients, Fill, StackSolver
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
    X = LyapunovStack(discrete=False)(A=a, Q=q)
    np.subtract(0.0, X, out=X)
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
    return LyapunovStack(discrete=True)(A=a, Q=q)


def solve_sylvester(a: MatrixLike, b: MatrixLike, q: MatrixLike) -> NDArray[Any]:
    """Solves A X + X B = Q, which is `mateq.Sylvester(a, b, q)`.

    Leading dimensions are batches. The result is in single precision if the arguments are.

    Raises:
        SingularEquationError: a LinAlgError, where SciPy perturbs the equation.
    """
    X = SylvesterStack()(A=a, B=b, C=q)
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
    return RiccatiStack(discrete=False)(A=a, B=b, Q=q, R=r, E=e, S=s)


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
    return RiccatiStack(discrete=True)(A=a, B=b, Q=q, R=r, E=e, S=s)


@dataclass
class LyapunovStack(StackSolver[Lyapunov | DiscreteLyapunov]):
    discrete: bool

    def equation(self, m: Mapping[str, MatrixLike]) -> Lyapunov | DiscreteLyapunov:
        return (DiscreteLyapunov if self.discrete else Lyapunov)(m["A"], m["Q"])

    def in_core(self, m: Coefficients) -> Fill:
        solve = m.kernels.solve_linear_stack
        return partial(solve, self.discrete, m["A"], None, m["Q"], m.roundoffs["Q"])


class SylvesterStack(StackSolver[Sylvester]):
    def equation(self, m: Mapping[str, MatrixLike]) -> Sylvester:
        return Sylvester(m["A"], m["B"], m["C"])

    def in_core(self, m: Coefficients) -> Fill:
        B, C = m.stacks["B"].conj().swapaxes(-1, -2), -m.stacks["C"]
        return partial(m.kernels.solve_linear_stack, False, m["A"], m.spread(B), m.spread(C), 0.0)


@dataclass
class RiccatiStack(StackSolver[Riccati | DiscreteRiccati]):
    discrete: bool

    def equation(self, m: Mapping[str, MatrixLike]) -> Riccati | DiscreteRiccati:
        kind = DiscreteRiccati if self.discrete else Riccati
        return kind(m["A"], m["B"], m["Q"], m["R"], E=m["E"], S=m["S"])

    def solve(self, equation: Riccati | DiscreteRiccati) -> Matrix:
        return any_marginal_solution(equation).X

    def in_core(self, m: Coefficients) -> Fill:
        R = m.spread(m.stacks.get("R", np.eye(m.stacks["B"].shape[-1])))
        data = m["A"], m.get("E"), m["B"], m["Q"], R, m.get("S")
        roundoffs = m.roundoffs["Q"], m.roundoffs["R"]
        return partial(m.kernels.solve_riccati_stack, self.discrete, *data, roundoffs)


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
