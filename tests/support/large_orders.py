"""Planted solutions of orders up to 200, in wild units. Their few bits keep all data exact."""

import numpy as np

import mateq
from support import control_units, formula_units
from support.control_units import Problem

FAMILIES = (*control_units.FAMILIES[:6], formula_units.nonsymmetric_riccati, formula_units.rational)


def with_spectrum(draw, n, discrete, mixed):
    """Within 1/8 of a stable point, or if `mixed` also of an unstable one far from its image."""
    points = (0.5, 4) if discrete else (-1, 3)
    return np.diag(draw.rng.choice(points[: 1 + mixed], n)) + draw.small(n, n) / 4


def linear(family, draw):
    n, mixed = draw.n, draw.rng.random() < 0.5
    discrete = family in (mateq.DiscreteLyapunov, mateq.GeneralizedSylvester)
    descriptor = family is not mateq.Sylvester and draw.rng.random() < 0.3
    E = draw.near(1, n) if descriptor else np.eye(n)
    A = E @ with_spectrum(draw, n, discrete, mixed)
    data = {"A": A} | ({"E": E} if descriptor else {})
    if family in (mateq.Lyapunov, mateq.DiscreteLyapunov):
        X = draw.matrix(n, n)
        X = X + X.conj().T
        AX, EX, AH, EH = A @ X, E @ X, A.conj().T, E.conj().T
        data["Q"] = EX @ EH - AX @ AH if discrete else -AX @ EH - EX @ AH
    else:
        B = with_spectrum(draw, int(draw.rng.integers(1, n + 1)), discrete, mixed)
        X = draw.matrix(n, len(B))
        data |= {"B": B, "C": E @ X - A @ X @ B if discrete else A @ X + X @ B}
    return Problem(family, data, {}, X)


def riccati(family, draw):
    n, m, discrete = draw.n, int(draw.rng.integers(1, 5)), family is mateq.DiscreteRiccati
    X, B, K = draw.definite(n), draw.matrix(n, m), draw.small(m, n)
    A = with_spectrum(draw, n, discrete, False) + B @ K
    AX, BX = A.conj().T @ X, B.conj().T @ X
    weight = np.eye(m) + BX @ B if discrete else np.eye(m)
    Q = K.conj().T @ weight @ K - (AX @ A - X if discrete else AX + X @ A)
    S = (weight @ K - (BX @ A if discrete else BX)).conj().T
    return Problem(family, {"A": A, "B": B, "Q": Q, "R": np.eye(m), "S": S}, {}, X, K)


def outcome(seed, order=None):
    """The orders are spread evenly in their logarithms."""
    rng, family = np.random.default_rng([seed, 1]), FAMILIES[seed % len(FAMILIES)]
    order = order or min(int(8 * 27 ** rng.random()), 200)
    if family in formula_units.KINDS:
        own = seed * len(formula_units.KINDS) + formula_units.KINDS.index(family)
        return formula_units.outcome(own, order=order)
    plant = riccati if "Riccati" in family.__name__ else linear
    problem = plant(family, formula_units.Draw(seed, order=order))
    return "proven" if control_units.check_in_other_units(problem, rng).proven else "solved"
