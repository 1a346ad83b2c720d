"""Formula equations with a planted dyadic solution, in even units and in wild ones."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import mateq


@dataclass
class Planted:
    """`make` takes `data` to the equation, and each of `units` multiplies its entries."""

    make: Callable
    data: dict
    units: dict
    X: np.ndarray
    options: dict = field(default_factory=dict)
    time: float = 1.0

    def even(self):
        return self.make(**self.data)

    def wild(self):
        return self.make(**{name: M * self.units[name] for name, M in self.data.items()})

    def wild_options(self):
        options = dict(self.options)
        if "start" in options:
            options["start"] = options["start"] * self.units["X"]
        if not isinstance(options.get("select", ""), str):
            options["select"] = options["select"] * self.time
        return options


class Draw:
    """Entries of a few bits, so that every product below is exact."""

    def __init__(self, seed, bits=60, order=None):
        self.rng = rng = np.random.default_rng(seed)
        self.bits = bits
        self.complex = rng.random() < 0.3
        self.density = rng.choice([1, 1, 0.6])
        self.m, self.n = (order or int(rng.integers(1, 5)) for _ in range(2))

    def matrix(self, rows, cols):
        parts = self.rng.integers(-8, 9, (2, rows, cols)) / 8
        M = parts[0] + 1j * parts[1] if self.complex else parts[0]
        return M * (self.rng.random((rows, cols)) < self.density)

    def small(self, rows, cols):
        """Of norm below 1/2."""
        M = self.matrix(rows, cols)
        return M / 2.0 ** np.frexp(2 * np.linalg.norm(M, 2))[1]

    def near(self, value, n):
        return value * np.eye(n) + self.small(n, n)

    def definite(self, n):
        M = self.small(n, n)
        return 2 * np.eye(n) + M + M.conj().T

    def spread(self, n):
        return 2.0 ** self.rng.integers(-self.bits // 2, self.bits // 2 + 1, n)

    def scalar(self):
        return self.spread(1)[0]

    def term(self, k, X, F, name="AB"):
        """The units of the two factors around an X, for a term of the sum F."""
        weight = self.scalar()
        left, right = np.outer(F[0], 1 / X[0]) * weight, np.outer(1 / X[1], F[1]) / weight
        return {f"{name[0]}{k}": left, f"{name[1]}{k}": right}


def pairs(data, letters):
    count = sum(name[0] == letters[0] and name[1:].isdigit() for name in data)
    return [tuple(data[f"{letter}{k}"] for letter in letters) for k in range(count)]


def _linear_part(draw, m, n, X, x, f):
    """Terms whose sum is near 4 X, some of them with identities."""
    data, units = {}, {"X": np.outer(*x), "Z": np.outer(*f)}
    for k in range(draw.rng.integers(1, 4)):
        for letter, order in ("A", m), ("B", n):
            usual = draw.small(order, order) if k else draw.near(2, order)
            data[f"{letter}{k}"] = np.eye(order) * 2.0 ** (1 - 2 * k)
            if draw.rng.random() < 0.7:
                data[f"{letter}{k}"] = usual
        units |= draw.term(k, x, f)
    return data | {"Z": -sum(A @ X @ B for A, B in pairs(data, "AB"))}, units


def linear(draw):
    m, n = draw.m, draw.n
    X, x, f = draw.matrix(m, n), *((draw.spread(m), draw.spread(n)) for _ in range(2))
    data, units = _linear_part(draw, m, n, X, x, f)
    return Planted(lambda **d: mateq.Linear(d["Z"], pairs(d, "AB")), data, units, X)


def quadratic(draw):
    m, n = draw.m, draw.n
    X, x, f = draw.small(m, n), *((draw.spread(m), draw.spread(n)) for _ in range(2))
    data, units = _linear_part(draw, m, n, X, x, f)
    data |= {"C0": draw.small(m, m), "D0": draw.small(n, m), "E0": draw.near(1, n)}
    data["Z"] = data["Z"] - data["C0"] @ X @ data["D0"] @ X @ data["E0"]
    units |= draw.term(0, x, f, "CE") | {"D0": 1 / units["X"].T}
    return Planted(
        lambda **d: mateq.Quadratic(d["Z"], pairs(d, "AB"), pairs(d, "CDE")), data, units, X
    )


def power(draw):
    n, s, d, size = draw.n, int(draw.rng.integers(2, 5)), draw.spread(draw.n), draw.scalar()
    X, x, f = draw.small(n, n), (size * d, 1 / d), (draw.spread(n), draw.spread(n))
    data, units = _linear_part(draw, n, n, X, x, f)
    data |= {"D0": draw.small(n, n), "E0": draw.near(1, n)}
    data["Z"] = data["Z"] - data["D0"] @ np.linalg.matrix_power(X, s) @ data["E0"]
    units |= draw.term(0, (size**s * d, 1 / d), f, "DE")
    return Planted(
        lambda **d: mateq.Power(d["Z"], pairs(d, "AB"), d["D0"], d["E0"], s), data, units, X
    )


def fractional_affine(draw):
    n, time, weight = draw.n, draw.scalar(), draw.scalar()
    X, M, d, f = draw.near(2, n), draw.small(n, n), draw.spread(n), draw.spread(n)
    A, B, D = draw.near(2, n), draw.near(1, n), draw.small(n, n)
    data = {"A": A, "B": B, "C": -(A @ X + X @ B + D @ M), "D": D, "E": X @ M}
    T = np.outer(d, f)
    units = {"A": time * np.outer(d, 1 / d), "B": time * np.outer(1 / f, f), "C": time * T}
    units |= {"D": time * T * weight, "E": T / weight, "X": T}
    return Planted(mateq.FractionalAffine, data, units, X)


def nonsymmetric_riccati(draw):
    m, n, time, side = draw.m, draw.n, draw.scalar(), draw.rng.choice([1, -1])
    X, D, d, f = 2 * draw.matrix(m, n), draw.matrix(n, m), draw.spread(m), draw.spread(n)
    loop = draw.near(-side, n)
    A, B = draw.near(-side, m) - X @ D, loop - D @ X
    data = {"A": A, "B": B, "C": -(A @ X + X @ B + X @ D @ X), "D": D}
    T = np.outer(d, f)
    units = {"A": np.outer(d, 1 / d), "B": np.outer(1 / f, f), "C": T, "D": 1 / T.T}
    units = {name: time * unit for name, unit in units.items()} | {"X": T}
    word = "stabilizing" if side > 0 else "antistabilizing"
    options = [{"select": word}, {"select": np.linalg.eigvals(loop)}, {"start": X * 1.0001}]
    return Planted(mateq.NonsymmetricRiccati, data, units, X, draw.rng.choice(options), time)


def rational(draw):
    n, sign, d = draw.n, int(draw.rng.choice([1, -1])), draw.spread(draw.n)
    X, M, select = draw.definite(n), draw.small(n, n), draw.rng.choice(["maximal", "minimal"])
    if select == "minimal":
        M = draw.near(2, n)
    data = {"A": X @ M, "Q": X + sign * M.conj().T @ X @ M}
    units = dict.fromkeys("AQX", draw.scalar() * np.outer(d, d))
    return Planted(lambda **d: mateq.Rational(**d, sign=sign), data, units, X, {"select": select})


def riccati(draw):
    """The poles lie on both sides, and none is near the mirror image of another."""
    n, m, discrete, descriptor = draw.n, draw.m, *(draw.rng.random(2) < 0.5)
    X, B, R, K = draw.definite(n), draw.small(n, m), draw.definite(m), draw.small(m, n)
    E = draw.near(1, n) if descriptor else np.eye(n)
    W = np.diag((-2.0) ** np.arange(1, n + 1) / (3 if discrete else 1) // 0.125 / 8)
    W = W + np.triu(draw.small(n, n), 1)
    A, BX = E @ W + B @ K, B.conj().T @ X
    weight = R + BX @ B if discrete else R
    AX, EX = A.conj().T @ X, E.conj().T @ X
    Q = K.conj().T @ weight @ K - (AX @ A - EX @ E if discrete else AX @ E + EX @ A)
    S = (weight @ K - BX @ (A if discrete else E)).conj().T
    data = {"A": A, "B": B, "Q": Q, "R": R, "S": S} | ({"E": E} if descriptor else {})
    states, inputs, cost = draw.spread(n), draw.spread(m), draw.scalar()
    rows, time = draw.spread(n) if descriptor else 1 / states, 1.0 if discrete else draw.scalar()
    units = {"A": np.outer(rows, states), "B": np.outer(rows, inputs)}
    units |= {"Q": cost * np.outer(states, states), "R": cost * np.outer(inputs, inputs)}
    units |= {"S": cost * np.outer(states, inputs)}
    units = {name: time * unit for name, unit in units.items()}
    units |= {"E": np.outer(rows, states), "X": cost / np.outer(rows, rows)}
    make = mateq.DiscreteRiccati if discrete else mateq.Riccati
    return Planted(make, data, units, X, {"select": W.diagonal()}, time)


KINDS = (linear, quadratic, power, fractional_affine, nonsymmetric_riccati, rational, riccati)


def planted(seed, **options):
    return KINDS[seed % len(KINDS)](Draw(seed, **options))


def outcome(seed, **options):
    """In wild units the planted solution comes out, within its bound and to every digit."""
    case = planted(seed, **options)
    solution = case.wild().solve(**case.wild_options())
    error = np.abs(solution.X - case.X * case.units["X"])
    assert error.max() <= solution.error_bound * np.abs(solution.X).max(), seed
    assert solution.error_bound < 1e-15, seed
    assert (error / case.units["X"]).max() <= 1e-15 * np.abs(case.X).max(), seed
    return "proven" if solution.proven else "solved"


def unplanted(seed, **options):
    """The same kinds with Gaussian data, for which there are many solutions, or none to select."""
    case, rng = planted(seed, **options), np.random.default_rng(seed)
    for name, M in case.data.items():
        if np.count_nonzero(M) > np.count_nonzero(M.diagonal()) or M.size == 1:
            M = M + rng.standard_normal(M.shape) * (M != 0)
            case.data[name] = (M + M.conj().T) / 2 if name in "QR" else M
    return case
