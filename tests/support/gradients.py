"""Arguments for the five differentiable solvers, and references that owe nothing to their rules."""

import mpmath
import numpy as np

from mateq import compat

LINEAR = ["solve_continuous_lyapunov", "solve_discrete_lyapunov", "solve_sylvester"]
RICCATI = ["solve_continuous_are", "solve_discrete_are"]
SOLVERS = LINEAR + RICCATI
# Every solver on real data, and on data that are complex in all arguments or in just one.
KINDS = [(name, "real") for name in SOLVERS] + list(
    zip(SOLVERS, ["complex", "mixed", "mixed", "mixed", "complex"], strict=True)
)

# a, b, q, r with a closed-loop pole on the boundary, for each way in which compat finds a solution.
MARGINAL = {
    "exact": ("solve_continuous_are", [[0.0]], [[1.0]], [[0.0]], [[1.0]]),
    "discrete": ("solve_discrete_are", [[1.0]], [[1.0]], [[0.0]], [[1.0]]),
    "indefinite": ("solve_continuous_are", [[-1.0]], [[1.0]], [[-1.0]], [[1.0]]),
    "rounded away": ("solve_continuous_are", [[-1.0]], [[1.0]], [[-1 - 2.0**-51]], [[1.0]]),
    "unreached": (
        "solve_continuous_are",
        [[0.0, 0], [0, -1]],
        [[0.0], [1]],
        [[0.0, 0], [0, 1]],
        [[1.0]],
    ),
}


def gaussian(rng, shape, is_complex=False):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


def hermitian_part(M):
    return (M + M.conj().swapaxes(-1, -2)) / 2


def arguments(name, is_complex=False, *, n=3, m=2, batch=(), seed=0):
    """All that the solver takes, of a well-conditioned equation. q and r are exactly Hermitian."""
    rng = np.random.default_rng(seed)

    def small(rows, cols):
        return gaussian(rng, (*batch, rows, cols), is_complex) / (4 * np.sqrt(n))

    q = np.eye(n) + hermitian_part(small(n, n))
    if name == "solve_sylvester":
        return [np.eye(n) + small(n, n), np.eye(m) + small(m, m), 4 * small(n, m)]
    if name in LINEAR:
        return [small(n, n) - np.eye(n) * ("continuous" in name), q]
    r, e = np.eye(m) + hermitian_part(small(m, m)), np.eye(n) + small(n, n)
    return [4 * small(n, n), 8 * small(n, m), q, r, e, small(n, m)]


def like(arrays, seed):
    """Random arrays of the same shapes and kinds, with no symmetry."""
    rng = np.random.default_rng(seed)
    return [gaussian(rng, M.shape, np.iscomplexobj(M)) for M in arrays]


def inner(first, second):
    return sum(
        np.vdot(np.asarray(U), np.asarray(V)).real for U, V in zip(first, second, strict=True)
    )


def difference(name, given, *directions, step=2.0**-10):
    """The derivative of `mateq.compat` along all the directions, by differences of order four."""
    if not directions:
        parts = (
            [hermitian_part(M) if k in (2, 3) else M for k, M in enumerate(given[:4])]
            if name in RICCATI
            else []
        )
        return getattr(compat, name)(*parts, *given[len(parts) :])

    def at(t):
        moved = [M + t * step * V for M, V in zip(given, directions[0], strict=True)]
        return difference(name, moved, *directions[1:], step=step)

    return (8 * (at(1) - at(-1)) - (at(2) - at(-2))) / (12 * step)


def scalar_derivative(name, given, orders):
    """Of the Riccati solution in closed form, so many times in each of a, b, q and r."""

    def solution(a, b, q, r):
        g = b * b / r
        p = 2 * a if name == "solve_continuous_are" else a * a - 1 + g * q
        return (p + mpmath.sqrt(p * p + 4 * g * q)) / (2 * g)

    with mpmath.workdps(80):
        return float(mpmath.diff(solution, [mpmath.mpf(x) for x in given], orders))


def assert_close(found, expected, share):
    """To that share of the largest entry."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()
