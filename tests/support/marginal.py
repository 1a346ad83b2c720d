"""Planted solutions with a multiple pole on or near the stability boundary. All data are exact."""

from dataclasses import dataclass

import numpy as np

import mateq

KINDS = ("continuous", "discrete", "kalman", "nonsymmetric", "rational")
# Factors of a moving average with all roots on the unit circle.
UNIT_ROOTS = ([1, -1], [1, 1], [1, 0, 1], [1, -1, 1], [1, 1.5, 1], [1, 0, 0, 0, -1])


@dataclass
class Planted:
    equation: mateq.Equation
    X: np.ndarray
    options: dict

    def solve(self):
        """The solution, whose bound must cover its error."""
        solution = self.equation.solve(**self.options)
        error = np.abs(solution.X - self.X).max()
        assert error <= solution.error_bound * np.abs(solution.X).max(), (error, solution)
        return solution


def kalman(moving_average, autoregression, states=1.0):
    """The filter of an ARMA process observed without noise. Its poles are 0 and the MA roots."""
    n = max(len(moving_average), len(autoregression))
    g = np.pad(moving_average, (0, n - len(moving_average)))[:, None] * 1.0
    T = np.eye(n, k=1, dtype=g.dtype)
    T[: len(autoregression), 0] = autoregression
    X = g @ g.conj().T
    d = np.broadcast_to(states, n)[:, None]
    equation = mateq.DiscreteRiccati(T.conj().T / d * d.T, np.eye(n, 1) / d, X * d * d.T, 0)
    return Planted(equation, X * d * d.T, {"marginal": True})


def power(factor, k):
    return np.polynomial.polynomial.polypow(factor, k)


class _Draw:
    def __init__(self, seed, is_complex, spread):
        self.rng, self.is_complex, self.spread = np.random.default_rng(seed), is_complex, spread
        self.unit_rng = np.random.default_rng([seed, 1])

    def integers(self, *shape):
        real, imaginary = self.rng.integers(-2, 3, (2, *shape)) * 1.0
        return real + 1j * imaginary if self.is_complex else real

    def units(self, n):
        return 2.0 ** self.unit_rng.integers(-self.spread // 2, self.spread // 2 + 1, (n, 1))

    def basis(self, n):
        """A matrix of integers, and its inverse."""
        T, inverse = np.eye(n), np.eye(n)
        for i, j in self.rng.integers(n, size=(n, 2)):
            if i != j:
                T[i] += T[j]
                inverse[:, j] -= inverse[:, i]
        return T, inverse

    def boundary_block(self, discrete, k):
        if self.is_complex:
            return [[self.rng.choice([1, -1, 1j, -1j] if discrete else [0, 1j, -2j])]]
        if k <= 3 and self.rng.random() < 0.3:
            return [[0, 1], [-1, self.rng.integers(-1, 2) if discrete else 0]]
        return [[self.rng.choice([1, -1]) if discrete else 0]]

    def loop(self, discrete, block, k, others, gap):
        """k times the block, then stable poles. Ones above the diagonal chain them together."""
        b = len(block)
        loop = np.eye(k * b + others, k=1, dtype=complex if self.is_complex else float)
        for i in range(0, k * b, b):
            loop[i : i + b, i : i + b] = block
        stable = self.rng.choice([-0.5, 0, 0.25] if discrete else [-2, -1, -0.5], others)
        loop[k * b :, k * b :] += np.diag(stable)
        return loop * (1 - gap) if discrete else loop - gap * np.eye(len(loop))


def planted(kind, seed, k, *, others=0, gap=0.0, is_complex=False, spread=0):
    """With a k-fold pole at `gap` from the boundary, some other poles, and units 2^spread apart."""
    draw = _Draw(seed, is_complex, spread)
    if kind == "kalman":
        factors = [[1, 1j], [1, -1j]] if is_complex else UNIT_ROOTS[: 6 if k <= 3 else 2]
        g = power(factors[draw.rng.integers(len(factors))], k)
        n = len(g) + 2 * others
        return kalman(g, draw.rng.integers(-2, 3, n) / 32, draw.units(n)[:, 0])
    discrete = kind in ("discrete", "rational")
    block = draw.boundary_block(discrete, k)
    loop = draw.loop(discrete, block, k, others, gap)
    n = len(loop)
    (T, inverse), d, X = draw.basis(n), draw.units(n), draw.integers(n, n)
    loop = T @ loop @ inverse
    if kind == "nonsymmetric":
        left, D = draw.loop(False, -np.array(block), k, others, gap), draw.integers(n, n)
        if not gap:
            # This entry chains the two sides, so that no other solution has these poles.
            D[(k - 1) * len(block) :, : len(block)] = 0
            D[k * len(block) - 1, 0] = 1
        X[0, 0], D, e = 1, T @ D, d[::-1]
        A, B = left - X @ D, loop - D @ X
        C = -(left @ X + X @ B)
        data = A / e * e.T, B / d * d.T, C / e * d.T, D / d * e.T
        return Planted(mateq.NonsymmetricRiccati(*data), X / e * d.T, {"select": "stabilizing"})
    if kind == "rational":
        X = X.conj().T @ X + np.eye(n)
        A, Q = X @ loop, X + loop.conj().T @ X @ loop
        return Planted(mateq.Rational(A * d * d.T, Q * d * d.T), X * d * d.T, {})
    X, B = X + X.conj().T + 9 * np.eye(n, 1) * np.eye(1, n), T[:, -1:]
    if discrete:
        K = draw.integers(1, n)
        A = loop + B @ K
        Q, R = X - A.conj().T @ X @ A + K.conj().T @ K, 1 - B.T @ X @ B
        S = (K - B.T @ X @ A).conj().T
        equation = mateq.DiscreteRiccati(A / d * d.T, B / d, Q * d * d.T, R, S=S * d)
    else:
        A = loop + B @ B.T @ X
        Q = -(loop.conj().T @ X + X @ A)
        equation = mateq.Riccati(A / d * d.T, B / d, Q * d * d.T)
    return Planted(equation, X * d * d.T, {"marginal": True})


def loosely_chained(seed):
    """A nonsymmetric equation with all poles at −gap, in random Jordan blocks and with any D.

    Solutions with some poles at +gap then lie close by, or far off in what is nearly a continuum.
    """
    draw = _Draw(seed, False, 0)
    n, gap = draw.rng.integers(1, 4), 2.0 ** -draw.rng.integers(8, 41)
    left, right = (
        T @ np.triu(draw.integers(n, n), 1) @ inverse - gap * np.eye(n)
        for T, inverse in (draw.basis(n), draw.basis(n))
    )
    X, D = draw.integers(n, n), draw.integers(n, n)
    X[0, 0] = 1
    A, B = left - X @ D, right - D @ X
    equation = mateq.NonsymmetricRiccati(A, B, -(left @ X + X @ B), D)
    return Planted(equation, X, {"select": "stabilizing"})


def weakly_linked(seed):
    """A nonsymmetric equation whose H is one Jordan chain at 0, with links from 1 down to 2⁻¹³."""
    draw = _Draw(seed, False, 0)
    rng, n = draw.rng, int(draw.rng.integers(2, 5))
    left, right = (
        np.diag(2.0 ** -(rng.integers(14, size=n - 1) * (rng.random(n - 1) < 0.6)), 1)
        for _ in range(2)
    )
    X, D = draw.integers(n, n), draw.integers(n, n)
    X[0, 0], D[-1, 0] = 1, 2.0 ** -rng.integers(10)
    A, B = left - X @ D, right - D @ X
    equation = mateq.NonsymmetricRiccati(A, B, -(left @ X + X @ B), D)
    return Planted(equation, X, {"select": "stabilizing"})


def draw(seed):
    """Mostly poles of low order, which cost least."""
    rng = np.random.default_rng([seed, 2])
    kind = KINDS[seed % len(KINDS)]
    k = rng.choice(np.arange(1, 7), p=[0.7, 0.2, 0.04, 0.02, 0.02, 0.02])
    # In discrete time the data hold the square of the gap.
    finest = 16 if kind in ("discrete", "rational") else 36
    options = {
        "others": int(rng.integers(3)),
        "gap": 2.0 ** -rng.integers(4, finest + 1) * rng.integers(2),
        "is_complex": rng.random() < 0.3,
        "spread": int(rng.choice([0, 0, 60])),
    }
    return kind, int(k), options


def outcome(seed):
    kind, k, options = draw(seed)
    special = {9: weakly_linked, 10: loosely_chained}.get(seed % 11)
    problem = special(seed) if special else planted(kind, seed, k, **options)
    try:
        solution = problem.solve()
    except mateq.MateqError as error:
        return f"refused: {type(error).__name__}"
    return "proven" if solution.proven else "solved"
