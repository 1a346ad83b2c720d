"""The shapes of input that `sweep.py` tries. Each changes one thing in the random family."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from harness import inputs
from harness.inputs import DISCRETE_KINDS, RICCATI_KINDS, Data, Matrix, placed, random_data

Maker = Callable[[str, int, int], Data]
"""From the kind, the order and a seed."""


class Shape(NamedTuple):
    """It is for equations that take the coefficient `needs`.

    `work` is what the best known method costs, over its cost on the random family.
    """

    make: Maker
    needs: str = "A"
    work: float = 1


def _new_a(make: Callable[[str, Matrix], Matrix]) -> Maker:
    """`make` is given the kind and a Gaussian matrix whose eigenvalues fill the unit disc."""

    def data(kind: str, n: int, seed: int) -> Data:
        return random_data(kind, n, seed) | {"A": make(kind, inputs.gaussians(1, n, seed + 1)[0])}

    return data


def _pattern(make: Callable[[Matrix], Matrix]) -> Maker:
    """A structured matrix, with its spectrum where that of the random family is."""
    return _new_a(lambda kind, N: placed(kind, _unit_radius(make(N))))


def _changed(change: Callable[[str, Data], Data]) -> Maker:
    def data(kind: str, n: int, seed: int) -> Data:
        plain = random_data(kind, n, seed)
        return plain | change(kind, plain)

    return data


def _unit_radius(N: Matrix) -> Matrix:
    return N / np.abs(np.linalg.eigvals(N)).max()


def _stable(kind: str, N: Matrix) -> Matrix:
    return placed("discrete_lyapunov" if kind in DISCRETE_KINDS else "lyapunov", _unit_radius(N))


def _blocks(size: int, N: Matrix) -> Matrix:
    block = np.arange(len(N)) // size
    return N * (block[:, None] == block)


def _triangular(N: Matrix) -> Matrix:
    return np.triu(N, 1) + np.diag(np.linspace(-1, 1, len(N)))


def _sparse(N: Matrix) -> Matrix:
    """Five entries in a row, on average."""
    return N * (np.random.default_rng(0).random(N.shape) < 5 / len(N))


def _companion(kind: str, N: Matrix) -> Matrix:
    """Shifted and scaled, since a stable polynomial of this degree has no digits left."""
    return _stable(kind, np.vstack([N[:1], np.eye(len(N))[:-1]]))


def _filters(kind: str, N: Matrix) -> Matrix:
    """A bank of filters of order 8, each in the companion form of its own poles."""
    parts = (N[k : k + 8, k : k + 8] for k in range(0, len(N), 8))
    polynomials = (np.poly(_stable(kind, part)) for part in parts)
    return scipy.linalg.block_diag(*map(scipy.linalg.companion, polynomials))


def _mechanical(kind: str, N: Matrix) -> Matrix:
    """A lightly damped chain of masses, for an even order."""
    I = np.eye(len(N) // 2)
    K = 2 * I - np.eye(len(I), k=1) - np.eye(len(I), k=-1) + np.diag(N[0, : len(I)] ** 2)
    return inputs.sampled(kind, np.block([[0 * I, I], [-K, -0.01 * (I + K)]]), 0.5)


def _graded(kind: str, N: Matrix) -> Matrix:
    sizes = np.logspace(0, -3, len(N))
    return sizes[:, None] * _stable(kind, N) * sizes


def _unstable(kind: str, N: Matrix) -> Matrix:
    return N + (2.5 if kind in DISCRETE_KINDS else 1.5) * np.eye(len(N))


def _near_boundary(kind: str, N: Matrix) -> Matrix:
    if kind in DISCRETE_KINDS:
        return (1 - 1e-8) * _unit_radius(N)
    return N - (np.linalg.eigvals(N).real.max() + 1e-8) * np.eye(len(N))


def _one_input(kind: str, n: int, seed: int) -> Data:
    """A is stable: one input cannot move many unstable modes in double precision."""
    data = _new_a(_stable)(kind, n, seed)
    return data | {"B": data["B"][:, :1], "R": np.eye(1)}


def _many_inputs(_: str, data: Data) -> Data:
    n = len(data["A"])
    return {"B": inputs.gaussians(1, n, seed=9)[0], "R": np.eye(n)}


def _cross_term(_: str, data: Data) -> Data:
    return {"S": data["B"][::-1] / 2}


def _diagonal_e(_: str, data: Data) -> Data:
    return inputs.with_e(data, np.diag(np.linspace(0.5, 3, len(data["A"]))))


def _ill_conditioned_e(_: str, data: Data) -> Data:
    """Of condition 1e6, which no scaling improves."""
    n = len(data["A"])
    U, V = (np.linalg.qr(M)[0] for M in inputs.gaussians(2, n, seed=5))
    return inputs.with_e(data, U * np.logspace(0, -6, n) @ V)


def _output_cost(_: str, data: Data) -> Data:
    """That of C x + D u, with two more outputs than inputs: Q − S R⁻¹ Sᵀ has rank 2."""
    n, m = data["B"].shape
    C, D = (M[: m + 2] for M in inputs.gaussians(2, n, seed=7))
    D = D[:, :m]
    return {"Q": inputs.hermitian_part(C.T @ C), "S": C.T @ D, "R": inputs.hermitian_part(D.T @ D)}


def _low_rank_q(_: str, data: Data) -> Data:
    C = data["Q"][:2]
    return {"Q": inputs.hermitian_part(C.T @ C)}


def _wild_units(kind: str, data: Data) -> Data:
    """Each state in a unit of its own, from 1e-8 to 1e8."""
    d = 10 ** np.random.default_rng(0).uniform(-8, 8, (len(data["A"]), 1))
    if kind in RICCATI_KINDS:
        return {"A": d * data["A"] / d.T, "B": d * data["B"], "Q": data["Q"] / (d * d.T)}
    return {"A": d * data["A"] / d.T, "Q": data["Q"] * (d * d.T)}


SHAPES = {
    "random": Shape(random_data),
    # A complex product is four real ones, and QZ takes 66 n³ flops where QR takes 25 n³.
    "complex": Shape(partial(random_data, is_complex=True), work=4),
    "dense E": Shape(inputs.descriptor_data, "E", work=66 / 25),
    "ill-conditioned E": Shape(_changed(_ill_conditioned_e), "E", work=66 / 25),
    "diagonal E": Shape(_changed(_diagonal_e), "E"),
    "cross term S": Shape(_changed(_cross_term), "S"),
    "cost of an output": Shape(_changed(_output_cost), "S"),
    "one input": Shape(_one_input, "G"),
    "n inputs": Shape(_changed(_many_inputs), "G"),
    "cheap control": Shape(_changed(lambda _, data: {"R": 1e-8 * data["R"]}), "G"),
    "Q of rank 2": Shape(_changed(_low_rank_q)),
    "wild units": Shape(_changed(_wild_units)),
    "stiff": Shape(inputs.stiff_data),
    "graded": Shape(_new_a(_graded)),
    "companion": Shape(_new_a(_companion)),
    "bank of filters": Shape(_new_a(_filters)),
    "lightly damped": Shape(_new_a(_mechanical)),
    "triangular": Shape(_pattern(_triangular)),
    "diagonal": Shape(_pattern(partial(_blocks, 1))),
    "blocks of 4": Shape(_pattern(partial(_blocks, 4))),
    "sparse": Shape(_pattern(_sparse)),
    "Hermitian": Shape(inputs.hermitian_data),
    "unstable": Shape(_new_a(_unstable)),
    "mixed spectrum": Shape(_new_a(lambda _, N: 1.4 * N)),
    "near the boundary": Shape(_new_a(_near_boundary)),
}
