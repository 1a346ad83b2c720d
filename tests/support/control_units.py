"""The control equations and GeneralizedSylvester, planted, and then written in other units."""

from dataclasses import dataclass

import numpy as np

import mateq
from support.reference import distance

SHAPES = ("dense", "triangular", "bidiagonal", "companion", "blocks", "diagonal", "sparse")
FAMILIES = (
    mateq.Lyapunov,
    mateq.DiscreteLyapunov,
    mateq.Sylvester,
    mateq.GeneralizedSylvester,
    mateq.Riccati,
    mateq.DiscreteRiccati,
    mateq.Riccati,
    mateq.DiscreteRiccati,
)


@dataclass
class Problem:
    family: type
    data: dict
    options: dict
    X: np.ndarray | None = None
    gain: np.ndarray | None = None

    def solve(self):
        make = self.family.from_g if "G" in self.data else self.family
        return make(**self.data).solve(**self.options)


def in_other_units(problem, rng, bits=60):
    """The problem in random units, and the factors that its X and its gain take on."""
    data, name = problem.data, problem.family.__name__

    def powers(count):
        if rng.random() < 0.5:
            return 2.0 ** (rng.choice([-1, 1], count) * (bits // 2))
        ramp = np.linspace(-1, 1, count) * rng.choice([-1, 1])
        return 2.0 ** np.round(
            bits / 2 * (ramp if rng.random() < 0.3 else rng.uniform(-1, 1, count))
        )

    x = powers(len(data["A"]))
    rows = powers(len(x)) if "E" in data else 1 / x
    time, cost = 2.0 ** rng.integers(-bits, bits + 1, 2)
    time = 1.0 if "Discrete" in name else time
    factors, gain = {"E": np.outer(rows, x), "A": time * np.outer(rows, x)}, None
    if "Riccati" in name:
        u = powers(len(data.get("R", ())))
        factors |= {
            "B": time * np.outer(rows, u),
            "G": time / cost * np.outer(rows, rows),
            "Q": time * cost * np.outer(x, x),
            "R": time * cost * np.outer(u, u),
            "S": time * cost * np.outer(x, u),
        }
        X, gain = cost / np.outer(rows, rows), np.outer(1 / u, x)
    elif "Lyapunov" in name:
        factors["Q"], X = time * cost * np.outer(rows, rows), cost / np.outer(x, x)
    else:
        y, plain = powers(len(data["B"])), name == "Sylvester"
        factors["B"] = np.outer(1 / y, y) * (time if plain else 1 / time)
        factors["C"] = cost * np.outer(rows, y) * (time if plain else 1)
        X = cost * np.outer(1 / x, y)
    scaled = {key: M * factors[key] for key, M in data.items()}
    return Problem(problem.family, scaled, problem.options), X, gain


class _Draw:
    """Small dyadic numbers, so that planting rounds nothing; or any numbers, if not `exact`."""

    def __init__(self, rng, exact):
        self.rng, self.exact, self.complex = rng, exact, rng.random() < 0.3

    def chance(self, p):
        return self.rng.random() < p

    def entries(self, *shape):
        parts = self.rng.integers(-4, 5, (2, *shape)) / 4
        if not self.exact:
            parts = parts * self.rng.uniform(0.5, 1, parts.shape)
        return parts[0] + 1j * parts[1] if self.complex else parts[0]

    def pattern(self, n, shape):
        i, j = np.indices((n, n))
        return {
            "triangular": i <= j,
            "bidiagonal": (i == j) | (i + 1 == j),
            "blocks": i // 2 == j // 2,
            "diagonal": i == j,
            "sparse": (i == j) | (self.rng.random((n, n)) < 0.25),
        }.get(shape, i >= 0)

    def dominant(self, n, shape):
        """Its eigenvalues are within 1/2 of 1."""
        M = self.entries(n, n) * self.pattern(n, shape)
        return np.eye(n) + M / 2.0 ** np.ceil(np.log2(2.01 * max(np.abs(M).sum(axis=1).max(), 1)))

    def with_spectrum(self, n, shape, discrete, sides):
        """Stable where `sides` is -1, and unstable where it is 1, as far as the shape allows."""
        sizes = self.rng.integers(1, 4, n)
        values = np.where(sides < 0, sizes / 4, sizes + 4) if discrete else sides * sizes
        values = values if discrete else values + (sides > 0) / 2
        if shape == "companion":
            return np.vstack([np.eye(n, k=1)[:-1], -np.poly(values)[:0:-1]])
        if shape in ("triangular", "bidiagonal"):
            return np.diag(values) + np.triu(self.entries(n, n) * self.pattern(n, shape), 1)
        return np.diag(values) + (self.dominant(n, shape) - np.eye(n)) / 4

    def descriptor(self, n, shape):
        shape = self.rng.choice([shape, "diagonal", "triangular", "dense"])
        E = self.dominant(n, shape)
        return E[self.rng.permutation(n)] if self.chance(0.3) else E

    def hermitian(self, n, shape):
        M = self.dominant(n, shape)
        return M + M.conj().T


def _linear(family, draw, n, shape):
    rng, name = draw.rng, family.__name__
    discrete = name in ("DiscreteLyapunov", "GeneralizedSylvester")
    mixed = draw.chance(0.25)

    def matrix(order, shape):
        sides = rng.choice([-1, 1], order) if mixed else -np.ones(order)
        return draw.with_spectrum(order, shape, discrete, sides)

    E = draw.descriptor(n, shape) if name != "Sylvester" and draw.chance(0.5) else None
    data = {"A": matrix(n, shape)} if E is None else {"A": E @ matrix(n, shape), "E": E}
    A, E = data["A"], data.get("E", np.eye(n))
    if "Lyapunov" in name:
        X = draw.hermitian(n, rng.choice([shape, "dense"]))
        X = X + draw.entries(n, n) if draw.chance(0.2) else X
        first = A @ X @ (A if discrete else E).conj().T
        Q = E @ X @ E.conj().T - first if discrete else -first - E @ X @ A.conj().T
        data["Q"] = (Q + Q.conj().T) / 2 if np.array_equal(X, X.conj().T) else Q
    else:
        B = matrix(int(rng.integers(1, 6)), rng.choice(SHAPES))
        X = draw.entries(n, len(B))
        X[0, 0] = 1
        data |= {"B": B, "C": E @ X - A @ X @ B if discrete else A @ X + X @ B}
    return Problem(family, data, {}, X)


def _riccati(family, draw, n, shape):
    rng, discrete = draw.rng, family is mateq.DiscreteRiccati
    m, side = int(rng.integers(1, 4)), 1 if draw.chance(0.2) else -1
    with_g = draw.chance(0.25)
    with_e, with_s = (not with_g and draw.chance(0.4) for _ in range(2))
    E = draw.descriptor(n, shape) if with_e else np.eye(n)
    loop = E @ draw.with_spectrum(n, shape, discrete, np.full(n, side))
    X = draw.hermitian(n, rng.choice([shape, "diagonal", "dense"]))
    B = draw.entries(n, m) * (rng.random((n, m)) < rng.choice([0.3, 1]))
    N = np.triu(draw.entries(m, m), 1) * draw.chance(0.5)
    factor, inverse = np.eye(m) + N, np.eye(m) - N + N @ N
    R, R_inverse = factor.conj().T @ factor, inverse @ inverse.conj().T
    S = draw.entries(n, m) * with_s
    K = R_inverse @ (B.conj().T @ X @ (loop if discrete else E) + S.conj().T)
    A = loop + B @ K
    if discrete:
        weight = R + B.conj().T @ X @ B
        Q = E.conj().T @ X @ E - A.conj().T @ X @ A + K.conj().T @ weight @ K
    else:
        Q = K.conj().T @ R @ K - 2 * A.conj().T @ X @ E
    data = {"A": A, "Q": (Q + Q.conj().T) / 2}
    if with_g:
        G = B @ R_inverse @ B.conj().T
        data["G"] = (G + G.conj().T) / 2
    else:
        data |= {"B": B, "R": (R + R.conj().T) / 2}
    data |= ({"E": E} if with_e else {}) | ({"S": S} if with_s else {})
    options = {"select": "antistabilizing"} if side > 0 else {}
    return Problem(family, data, options, X, None if with_g else K)


def planted(rng, exact=True):
    """A solvable problem. If `exact`, it comes with its solution to the last bit."""
    family, shape = FAMILIES[rng.integers(len(FAMILIES))], rng.choice(SHAPES)
    n = int(rng.integers(1, 5 if shape == "companion" else 8))
    plant = _riccati if "Riccati" in family.__name__ else _linear
    return plant(family, _Draw(rng, exact), n, shape)


def check_in_other_units(problem, rng, first=None):
    """Solves in other units, and compares with the solution `first`, or else the planted one."""
    other, of_X, of_gain = in_other_units(problem, rng)
    solution = other.solve()
    X, gain = (
        (problem.X, problem.gain) if first is None else (first.X, getattr(first, "gain", None))
    )
    if first is None:
        error = np.abs(solution.X - X * of_X).max() / np.abs(solution.X).max()
        assert error <= solution.error_bound, f"bound too low: {error:.1e}"
    else:
        assert solution.proven or not first.proven, "no longer proven"
    assert solution.error_bound < 1e-15, f"loose bound: {solution.error_bound:.1e}"
    assert (error := distance(solution.X / of_X, X)) < 5e-16, f"another X: {error:.1e}"
    if gain is not None and gain.any():
        assert (error := distance(solution.gain / of_gain, gain)) < 1e-14, f"another K: {error:.1e}"
    return solution


def _is_short(M):
    """Whether its entries leave places unused, which rounded ones would fill."""
    return np.abs(M).max() < 2**12 and np.array_equal(np.round(M * 2.0**32), M * 2.0**32)


def outcome(seed):
    """Against the planted solution, or else against that in the first units."""
    rng = np.random.default_rng(seed)
    problem = planted(rng, exact=seed % 2 == 0)
    exact = seed % 2 == 0 and all(map(_is_short, problem.data.values()))
    solution = check_in_other_units(problem, rng, None if exact else problem.solve())
    return "proven" if solution.proven else "solved"
