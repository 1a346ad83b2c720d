"""The matrix equation solvers of python-control."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mateq._input import MatrixLike, shaped, square
from mateq._matrices import Matrix
from mateq.compat._control_checks import (
    check_linear,
    check_method,
    check_riccati,
    with_earlier_labels,
)
from mateq.compat._control_errors import DIMENSION, FAILURE, raised_as
from mateq.compat._marginal import any_marginal_solution
from mateq.equations._generalized_sylvester import GeneralizedSylvester
from mateq.equations._lyapunov import DiscreteLyapunov, Lyapunov
from mateq.equations._riccati._classes import DiscreteRiccati, Riccati
from mateq.equations._sylvester import Sylvester
from mateq.equations._two_term import TwoTermEquation


def lyap(
    A: MatrixLike,
    Q: MatrixLike,
    C: MatrixLike | None = None,
    E: MatrixLike | None = None,
    method: str | None = None,
) -> NDArray[Any]:
    """Solves A X Eᴴ + E X Aᴴ + Q = 0 for a Hermitian Q or, given C, A X + X Q + C = 0.

    `method` may be "slycot" or "scipy", and has no effect.

    >>> lyap(-1, 4)
    array([[2.]])
    """
    return _linear(A, Q, C, E, method, discrete=False)


def dlyap(
    A: MatrixLike,
    Q: MatrixLike,
    C: MatrixLike | None = None,
    E: MatrixLike | None = None,
    method: str | None = None,
) -> NDArray[Any]:
    """Solves A X Aᴴ − E X Eᴴ + Q = 0 for a Hermitian Q or, given C, A X Qᵀ − X + C = 0.

    `method` may be "slycot" or "scipy", and has no effect.

    >>> dlyap(0.5, 3)
    array([[4.]])
    """
    return _linear(A, Q, C, E, method, discrete=True)


@with_earlier_labels
def care(
    A: MatrixLike,
    B: MatrixLike,
    Q: MatrixLike,
    R: MatrixLike | None = None,
    S: MatrixLike | None = None,
    E: MatrixLike | None = None,
    stabilizing: bool = True,
    method: str | None = None,
    _As: str = "A",
    _Bs: str = "B",
    _Qs: str = "Q",
    _Rs: str = "R",
    _Ss: str = "S",
    _Es: str = "E",
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Solves Aᴴ X E + Eᴴ X A − (Eᴴ X B + S) R⁻¹ (Bᴴ X E + Sᴴ) + Q = 0, as `mateq.Riccati`.

    Returns X, the eigenvalues L of (A − B G, E), and the gain G. `stabilizing=False` selects the
    antistabilizing solution. If there is no strict one, poles may lie on the imaginary axis.
    `method` may be "slycot" or "scipy", and has no effect. It also takes the private keywords by
    which python-control's `lqr` and `lqe` name the matrices in errors.

    >>> care(3, 1, 16)
    (array([[8.]]), array([-5.+0.j]), array([[8.]]))
    """
    check_method(method)
    check_riccati((_As, A), (_Bs, B), (_Qs, Q), (_Rs, R), (_Ss, S), (_Es, E))
    return _riccati(Riccati, A, B, Q, R, S, E, stabilizing)


@with_earlier_labels
def dare(
    A: MatrixLike,
    B: MatrixLike,
    Q: MatrixLike,
    R: MatrixLike | None,
    S: MatrixLike | None = None,
    E: MatrixLike | None = None,
    stabilizing: bool = True,
    method: str | None = None,
    _As: str = "A",
    _Bs: str = "B",
    _Qs: str = "Q",
    _Rs: str = "R",
    _Ss: str = "S",
    _Es: str = "E",
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Solves Aᴴ X A − Eᴴ X E − (Aᴴ X B + S)(R + Bᴴ X B)⁻¹(Bᴴ X A + Sᴴ) + Q = 0.

    That is `mateq.DiscreteRiccati`. The results and the options are those of `care`.

    >>> dare(2, 1, 0, 1)
    (array([[3.]]), array([0.5+0.j]), array([[1.5]]))
    """
    check_method(method)
    check_riccati((_As, A), (_Bs, B), (_Qs, Q), (_Rs, R), (_Ss, S), (_Es, E))
    return _riccati(DiscreteRiccati, A, B, Q, R, S, E, stabilizing)


def _linear(
    A: MatrixLike, Q: MatrixLike, C: MatrixLike, E: MatrixLike, method: object, *, discrete: bool
) -> Matrix:
    check_method(method)
    check_linear(A, Q, C, E)
    equation: TwoTermEquation
    with raised_as(DIMENSION):
        if C is None:
            equation = (DiscreteLyapunov if discrete else Lyapunov)(A, Q, E=E)
        else:
            A, Q = square("A", A), square("Q", Q)
            C = shaped("C", C, len(A), len(Q), "A and Q")
            equation = GeneralizedSylvester(A, Q.T, C) if discrete else Sylvester(A, Q, -C)
    with raised_as(FAILURE):
        return equation.solve().X.copy()


def _riccati(
    kind: type[Riccati | DiscreteRiccati],
    A: MatrixLike,
    B: MatrixLike,
    Q: MatrixLike,
    R: MatrixLike,
    S: MatrixLike,
    E: MatrixLike,
    stabilizing: bool,
) -> tuple[Matrix, Matrix, Matrix]:
    with raised_as(DIMENSION):
        equation = kind(A, B, Q, R, E=E, S=S)
    with raised_as(FAILURE):
        if stabilizing:
            solution = any_marginal_solution(equation)
        else:
            solution = equation.solve(select="antistabilizing", marginal=True)
        return solution.X.copy(), solution.poles.copy(), np.array(solution.gain, order="C")
