"""The error of a solution, found with NumPy alone: none of the timed solvers is called.

With the gain K of X and F = A − B K, a Riccati equation has the form of a Lyapunov equation:

    Fᴴ X E + Eᴴ X F + W = 0   or   Fᴴ X F − Eᴴ X E + W = 0,   where W = Q + Kᴴ R K.

Newton's method on that residual, formed in twofold precision, doubles the right digits of X. Each
step is found by doubling, which converges only if F is stable, so X is also seen to be stabilizing.
"""

import math
from dataclasses import dataclass

import numpy as np

from harness.inputs import RICCATI_KINDS, Data, Matrix, hermitian_part
from harness.timing import Answer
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
        """max|Y − X*| / max|X*|, and infinite in the place of NaN."""
        error = float(np.abs((Y - self.X) - self.step).max() / np.abs(self.X).max())
        return math.inf if math.isnan(error) else error


def checked_error(exact: Exact, answer: Answer) -> float:
    """The error of mateq's X. It must lie within the bound, and the bound be small."""
    error, bound = exact.error(answer.X), answer.bound
    if not (error <= _SLACK * bound + _FLOOR and bound <= MATEQ_LIMIT):
        raise WrongResultError(f"the error is {error:.2e}, and its bound {bound:.2e}")
    if answer.condition is not None and not 0 < answer.condition < math.inf:
        raise WrongResultError(f"the condition number is {answer.condition}")
    return error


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
    discrete = kind in ("discrete_lyapunov", "dare")
    F, E, residual = _linearize(kind in RICCATI_KINDS, discrete, data, X)
    if E is not None:
        inverse = np.linalg.inv(E)
        F, residual = F @ inverse, inverse.conj().T @ residual @ inverse
    return hermitian_part(_stein(F, residual) if discrete else _stein(*_cayley(F, residual)))


def _linearize(
    riccati: bool, discrete: bool, data: Data, X: Twofold
) -> tuple[Matrix, Matrix | None, Matrix]:
    """F, E and the residual. The rounding of K changes the residual only to second order."""
    A, E, W = data["A"], data.get("E"), Twofold(data["Q"])
    if riccati:
        B, R = data["B"], data["R"]
        BX = Twofold(B).H @ X
        if discrete:
            K = np.linalg.solve(R + (BX @ Twofold(B)).rounded(), (BX @ Twofold(A)).rounded())
        else:
            K = np.linalg.solve(R, (BX if E is None else BX @ Twofold(E)).rounded())
        F = Twofold(A) + Twofold(-B) @ Twofold(K)
        W += Twofold(K).H @ Twofold(R) @ Twofold(K)
    else:
        F, E = Twofold(A).H, None if E is None else E.conj().T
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


def _cayley(F: Matrix, W: Matrix) -> tuple[Matrix, Matrix]:
    """The Stein equation with the solution of Fᴴ D + D F + W = 0."""
    shift = math.exp(np.linalg.slogdet(F)[1] / len(F))  # The geometric mean of the poles.
    identity = np.eye(len(F))
    M = np.linalg.inv(F - shift * identity)
    return identity + 2 * shift * M, 2 * shift * M.conj().T @ W @ M


def _stein(F: Matrix, W: Matrix) -> Matrix:
    """D = Fᴴ D F + W, to six digits, by Smith's doubling."""
    for _ in range(_MOST_DOUBLINGS):
        size = np.linalg.norm(F)
        if size <= 1e-3:
            return W
        if not np.isfinite(size):
            break
        W, F = W + F.conj().T @ W @ F, F @ F
    raise np.linalg.LinAlgError("F is not stable")
