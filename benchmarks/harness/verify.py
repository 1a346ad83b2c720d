"""The error of a solution, found with NumPy alone: none of the timed solvers is called.

With the gain K of X and F = A − B K, a Riccati equation has the form of a Lyapunov equation:

    Fᴴ X E + Eᴴ X F + W = 0   or   Fᴴ X F − Eᴴ X E + W = 0,   W = Q + Kᴴ R K − S K − Kᴴ Sᴴ.

An equation with G has this form with B = R = G. The data may be stacks of matrices.

Newton's method on that residual, formed in twofold precision, doubles the right digits of X. Each
step is found by doubling, which converges only if F is stable, so X is also seen to be stabilizing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harness.answers import Answer
from harness.inputs import DISCRETE_KINDS, RICCATI_KINDS, Data, Matrix, adjoint, hermitian_part
from harness.twofold import Twofold

# mateq refines to the last digits. A peer is only called wrong if fewer than six are right.
MATEQ_LIMIT, PEER_LIMIT = 1e-13, 1e-6
# The bounds can be sharper than this check, whose own relative and absolute errors these cover.
_SLACK, _FLOOR = 1.01, 1e-20
_MOST_DOUBLINGS = 60


class WrongResultError(Exception):
    """A result of mateq has failed the check."""


@dataclass(frozen=True)
class Exact:
    """The solution, as the unevaluated sum X + step."""

    X: Matrix
    step: Matrix

    def error(self, Y: Matrix) -> float:
        """max|Y − X*| / max|X*|, the worst of a stack, and infinite in the place of NaN."""
        distance, size = (np.abs(M).max((-2, -1)) for M in ((Y - self.X) - self.step, self.X))
        error = float(np.max(distance / size))
        return math.inf if math.isnan(error) else error


def checked_error(exact: Exact, answer: Answer) -> float:
    """The error of mateq's X. It must lie within the bound, and the bound be small."""
    error, bound = exact.error(answer.X), answer.bound
    if not (error <= _SLACK * bound + _FLOOR and bound <= MATEQ_LIMIT):
        raise WrongResultError(f"the error is {error:.2e}, and its bound {bound:.2e}")
    if answer.condition is not None and not 0 < answer.condition < math.inf:
        raise WrongResultError(f"the condition number is {answer.condition}")
    if answer.residual_bound is not None and not error <= answer.residual_bound < 1:
        raise WrongResultError(f"the error is {error:.2e}, and FERR {answer.residual_bound:.2e}")
    return error


def worst_error(kind: str, data: Data, answers: Sequence[Answer]) -> float:
    """Checks all of mateq's answers to one equation."""
    exact = exact_near(kind, data, answers[0].X)
    return max(checked_error(exact, answer) for answer in answers)


def exact_near(kind: str, data: Data, X: Matrix) -> Exact:
    """The step is NaN unless X is stabilizing, or for a Lyapunov equation unless A is stable."""
    with np.errstate(all="ignore"):
        try:
            step = _newton_step(kind, data, Twofold(X))
            # An ill-conditioned E magnifies the rounding of the first residual.
            for _ in range(2 if "E" in data else 0):
                step += _newton_step(kind, data, Twofold(X, step))
        except np.linalg.LinAlgError:
            step = np.full_like(X, np.nan)
    return Exact(X, step)


def _newton_step(kind: str, data: Data, X: Twofold) -> Matrix:
    discrete = kind in DISCRETE_KINDS
    F, E, residual = _linearize(kind in RICCATI_KINDS, discrete, data, X)
    if E is not None:
        inverse = np.linalg.inv(E)
        F, residual = F @ inverse, adjoint(inverse) @ residual @ inverse
    return hermitian_part(_stein(F, residual) if discrete else _stein(*_cayley(F, residual)))


def _linearize(
    riccati: bool, discrete: bool, data: Data, X: Twofold
) -> tuple[Matrix, Matrix | None, Matrix]:
    """F, E and the residual. The rounding of K changes the residual only to second order."""
    A, E, W = data["A"], data.get("E"), Twofold(data["Q"])
    if riccati:
        B, R = (data["G"], data["G"]) if "G" in data else (data["B"], data["R"])
        K = Twofold(_gain(discrete, data, X))
        F = Twofold(A) + Twofold(-B) @ K
        W += K.H @ Twofold(R) @ K
        if "S" in data:
            SK = Twofold(-data["S"]) @ K
            W += SK + SK.H
    else:
        F, E = Twofold(A).H, None if E is None else adjoint(E)
    FX = F.H @ X
    if discrete:
        W += FX @ F + (-X if E is None else Twofold(E).H @ -X @ Twofold(E))
    else:
        # An X that is not Hermitian would need a product of its own here.
        if not np.array_equal(X.high, X.H.high):
            raise np.linalg.LinAlgError("X is not Hermitian")
        FXE = FX if E is None else FX @ Twofold(E)
        W += FXE + FXE.H
    return F.rounded(), E, W.rounded()


def _gain(discrete: bool, data: Data, X: Twofold) -> Matrix:
    A, E = data["A"], data.get("E")
    if "G" in data:
        Y = X.rounded()
        return np.linalg.solve(np.eye(A.shape[-1]) + Y @ data["G"], Y @ A) if discrete else Y
    B, R = Twofold(data["B"]), data["R"]
    right = BX = B.H @ X
    if discrete:
        R, right = R + (BX @ B).rounded(), BX @ Twofold(A)
    elif E is not None:
        right = BX @ Twofold(E)
    if "S" in data:
        right += Twofold(data["S"]).H
    return np.linalg.solve(R, right.rounded())


def _cayley(F: Matrix, W: Matrix) -> tuple[Matrix, Matrix]:
    """The Stein equation with the solution of Fᴴ D + D F + W = 0."""
    identity = np.eye(n := F.shape[-1])
    shift = np.exp(np.linalg.slogdet(F)[1] / n)[..., None, None]  # The geometric mean of the poles.
    M = np.linalg.inv(F - shift * identity)
    return identity + 2 * shift * M, 2 * shift * adjoint(M) @ W @ M


def _stein(F: Matrix, W: Matrix) -> Matrix:
    """D = Fᴴ D F + W, to six digits, by Smith's doubling."""
    for _ in range(_MOST_DOUBLINGS):
        size = np.linalg.norm(F)
        if size <= 1e-3:
            return W
        if not np.isfinite(size):
            break
        W, F = W + adjoint(F) @ W @ F, F @ F
    raise np.linalg.LinAlgError("F is not stable")
