"""Random stability radii, complex and real, against a brute-force search.

From tests/: `python -m support.stability_trials COUNT`.

The search runs on a grid, in well-scaled states. mateq gets the same system in wild units. Each
witness is checked in 100 digits.
"""

import argparse
import sys
from collections import Counter
from dataclasses import dataclass

import mpmath as mp
import numpy as np
import scipy.linalg

import mateq

KINDS = ("dense", "lightly damped", "stiff", "triangular", "dense")


@dataclass
class Loop:
    A: np.ndarray
    D: np.ndarray | None = None
    E: np.ndarray | None = None
    discrete: bool = False
    real: bool = False

    def matrices(self):
        return [np.eye(len(self.A)) if M is None else M for M in (self.A, self.D, self.E)]

    def solve(self, **options):
        options |= {"discrete": self.discrete, "real": self.real}
        return mateq.stability_radius(self.A, self.D, self.E, **options)

    def in_units(self, exponents):
        (A, D, E), s = self.matrices(), 2.0 ** np.asarray(exponents)
        return Loop(A * s[:, None] / s, D * s[:, None], E / s, self.discrete, self.real)

    def transfers(self, t):
        A, D, E = self.matrices()
        z = np.exp(1j * t) if self.discrete else 1j * t
        return E @ np.linalg.solve(z[:, None, None] * np.eye(len(A)) - A, D[None])


def random_loop(seed):
    """A system, and the same in the units that mateq gets."""
    rng = np.random.default_rng(seed)
    kind, real, discrete = KINDS[seed % 5], seed % 3 == 0, rng.random() < 0.5
    n, imaginary = rng.integers(1, 8), not real and rng.random() < 0.4

    def draw(*shape):
        M = rng.standard_normal(shape)
        return M + 1j * rng.standard_normal(shape) if imaginary else M

    A = np.triu(draw(n, n), -1 if n % 2 else 0) if kind == "triangular" else draw(n, n)
    A = A - (np.linalg.eigvals(A).real.max() + 10 ** rng.uniform(-2, 0)) * np.eye(n)
    if kind in ("lightly damped", "stiff"):
        light = kind == "lightly damped"
        rates = 10 ** rng.uniform(*((-1, 0.5) if light else (-4, 1)), (n + 1) // 2)
        dampings = 10 ** rng.uniform(*((-6, -2) if light else (-1, 0)), len(rates))
        A = scipy.linalg.block_diag(
            *(w * np.array([[-d, 1], [-1, -d]]) for w, d in zip(rates, dampings, strict=True))
        )
        n = len(A)
        V = np.linalg.qr(draw(n, n))[0] * rng.uniform(0.5, 2, n)
        A = V @ A @ np.linalg.inv(V)
    if discrete:
        A = scipy.linalg.expm(A * rng.choice([0.1, 1])) * rng.choice([1, 1, -1])
    if rng.random() < 0.2:
        return (Loop(A, None, None, discrete, real),) * 2
    loop = Loop(A, draw(n, rng.integers(1, 4)), draw(rng.integers(1, 4), n), discrete, real)
    return loop, loop.in_units(rng.integers(0, rng.choice([1, 61]), n))


def _golden(f, a, b, steps):
    """Where each component of f is least in [a, b]."""
    ratio = (5**0.5 - 1) / 2
    for _ in range(steps):
        c, d = b - ratio * (b - a), a + ratio * (b - a)
        left = f(c) < f(d)
        a, b = np.where(left, a, c), np.where(left, d, b)
    return (a + b) / 2


def _real_gains(G):
    """μ from its definition by γ, for matrices that are not real."""
    if min(G.shape[1:]) == 1:
        X, Y = (part.reshape(len(G), -1) for part in (G.real, G.imag))
        along = (X * Y).sum(axis=1) / np.maximum((Y * Y).sum(axis=1), 1e-300)
        return np.linalg.norm(X - along[:, None] * Y, axis=1)

    def second(logs):
        g = np.exp(logs)[:, None, None]
        M = np.block([[G.real, -g * G.imag], [G.imag / g, G.real]])
        return np.linalg.svd(M, compute_uv=False)[:, 1]

    return second(_golden(second, np.full(len(G), -16.0), np.zeros(len(G)), 38))


def brute_force(loop):
    """The least radius on a grid that is fine around each mode, after local refinement."""
    modes = np.linalg.eigvals(loop.A).astype(complex)
    rates = np.log(modes + 1e-300) if loop.discrete else modes
    offsets = np.sinh(np.linspace(-6, 6, 31)) / 3
    top = np.pi if loop.discrete else 30 * np.abs(modes).max()
    wide = np.r_[np.linspace(0, top, 30), np.geomspace(np.abs(rates).min() / 30, top, 60)]
    grid = np.r_[wide, -wide, (rates.imag[:, None] + rates.real[:, None] * offsets).ravel()]
    grid = np.unique(np.abs(grid) if loop.real else grid)
    best = 0.0
    if loop.real:
        ends = np.array([0, np.pi][: 1 + loop.discrete], float)
        best = np.linalg.norm(loop.transfers(ends).real, 2, axis=(1, 2)).max()
        grid = grid[(grid > 0) & (grid < top)]
    G = loop.transfers(grid)
    if loop.real and (G[0].size == 1 or len(loop.A) == 1):
        signs = np.sign(G[:, 0, 0].imag)
        k = np.flatnonzero(signs[1:] != signs[:-1])
        a, b = grid[k], grid[k + 1]
        for _ in range(60):
            same = np.sign(loop.transfers((a + b) / 2)[:, 0, 0].imag) == signs[k]
            a, b = np.where(same, (a + b) / 2, a), np.where(same, b, (a + b) / 2)
        return 1 / max(best, np.abs(loop.transfers(a).real).max(initial=0))

    def depths(t):
        G = loop.transfers(t)
        return -(_real_gains(G) if loop.real else np.linalg.norm(G, 2, axis=(1, 2)))

    values = depths(grid)
    dips = np.flatnonzero((values <= np.roll(values, 1)) & (values <= np.roll(values, -1)))
    dips = dips[np.argsort(values[dips])[:3]]
    a, b = grid[np.maximum(dips - 1, 0)], grid[np.minimum(dips + 1, len(grid) - 1)]
    for _ in range(7):
        fine = np.linspace(a, b, 9)
        values = depths(fine.ravel()).reshape(fine.shape)
        k, columns = values.argmin(axis=0), np.arange(len(a))
        a, b = fine[np.maximum(k - 1, 0), columns], fine[np.minimum(k + 1, 8), columns]
    return 1 / max(best, -values.min())


def witness_faults(loop, radius, tolerance=1e-12):
    """What is wrong with the perturbation: I − Δ G must be singular at a point of the boundary."""
    delta, z = radius.perturbation, radius.point
    if delta is None:
        return [] if radius.upper == np.inf else ["there is no witness"]
    faults = ["the witness is complex"] if loop.real and np.iscomplexobj(delta) else []
    if abs((size := np.linalg.norm(delta, 2)) - radius.upper) > 1e-13 * radius.upper:
        faults.append(f"the witness has the norm {size}")
    if abs(abs(z) - 1) > 1e-15 if loop.discrete else z.real != 0:
        faults.append("the point is off the boundary")
    with mp.workdps(100):
        A, D, E = (mp.matrix(M.tolist()) for M in loop.matrices())
        gain = mp.matrix(delta.tolist()) * E * (z * mp.eye(A.rows) - A) ** -1 * D
    miss = np.abs(np.linalg.eigvals(np.array(gain.tolist(), complex)) - 1).min()
    return faults + [f"the witness misses by {miss:.1e}"] * bool(miss > tolerance)


def faults_of(loop, given, radius):
    """Those of the witness, and those of the bracket, beyond the rounding of the search."""
    modes = np.linalg.eigvals(loop.A)
    margin = 1 - np.abs(modes).max() if loop.discrete else -modes.real.max()
    noise = 1e-12 + 1e-15 * np.linalg.norm(loop.A) / margin
    faults = witness_faults(given, radius, 1e-9 + noise if loop.real else 1e-12)
    least = brute_force(loop)
    if least < radius.lower * (1 - noise):
        faults.append(f"brute force finds {least}, below the lower bound {radius.lower}")
    return faults, least


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    tally, violations = {False: Counter(), True: Counter()}, 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        loop, given = random_loop(seed)
        radius = given.solve()
        faults, least = faults_of(loop, given, radius)
        violations += bool(faults)
        matched = abs(least / radius.upper - 1) < 1e-5
        tally[loop.real].update(
            problems=1, converged=+radius.converged, proven=+radius.proven, matched=int(matched)
        )
        if faults or not (radius.converged and matched):
            label = f"seed {seed}, {KINDS[seed % 5]}: {radius.lower:.9g} to {radius.upper:.9g}"
            print(f"{label}, found {least:.9g}", *faults, sep="\n  VIOLATION: ", flush=True)
    for real, counts in tally.items():
        figures = ", ".join(f"{count} {name}" for name, count in counts.items())
        print(f"{'real' if real else 'complex'}: {figures}")
    print(f"{violations} violations")
    return int(violations > 0)


if __name__ == "__main__":
    sys.exit(main())
