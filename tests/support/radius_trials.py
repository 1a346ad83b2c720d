"""Random radius problems against a brute-force search.

From tests/: `python -m support.radius_trials COUNT`.

The search shares no formula with the library. A row vector y destroys the rank of W + D Δ E exactly
when y W + v E = 0 for v = y D Δ, and the least such Δ has the size ‖v‖* / ‖y D‖*. So every left
null vector (y, v) of [W(λ); E] bounds the radius from above, in every norm.
"""

import argparse
import sys
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

import mateq

RTOL = 1e-6
DUAL = {1: np.inf, 2: 2, np.inf: 1}
STRUCTURES = ("none", "D", "dense", "few rows", "square", "A only", "B only", "entries", "none")


@dataclass
class Problem:
    A: np.ndarray
    B: np.ndarray
    D: np.ndarray | None = None
    E: np.ndarray | None = None
    norm: float = 2
    region: str = "right"

    def matrices(self):
        W = np.hstack([self.A, self.B])
        D = np.eye(len(W)) if self.D is None else self.D
        return W, D, np.eye(W.shape[1]) if self.E is None else self.E

    def solve(self, **options):
        name = "controllability" if self.region == "plane" else "stabilizability"
        options |= {"norm": self.norm, "discrete": self.region == "outside"}
        return getattr(mateq, f"{name}_radius")(self.A, self.B, self.D, self.E, **options)

    def project(self, z):
        if self.region == "outside":
            return np.maximum(np.abs(z), 1) * np.exp(1j * np.angle(z))
        return np.maximum(z.real, 0) + 1j * z.imag if self.region == "right" else z


def draw(seed, *shapes, imaginary=False):
    """A Gaussian matrix of each shape."""
    rng = np.random.default_rng(seed)
    real = [rng.standard_normal(shape) for shape in shapes]
    return [M + 1j * rng.standard_normal(M.shape) for M in real] if imaginary else real


def random_problem(seed):
    rng = np.random.default_rng(seed)
    norm = {3: 1, 7: np.inf}.get(seed % 10, 2)
    n, m, imaginary = rng.integers(1, 9 if norm == 2 else 5), rng.integers(1, 4), rng.random() < 0.4

    def gaussian(*shape):
        M = rng.standard_normal(shape)
        return M + 1j * rng.standard_normal(shape) if imaginary else M

    A = gaussian(n, n) / np.sqrt(n) * rng.choice([0.4, 1, 3]) + rng.choice([0, 0, -1, 1]) * np.eye(
        n
    )
    B, D = gaussian(n, m) * rng.choice([0.1, 1, 1]), gaussian(n, rng.integers(1, n + 2))
    E = {
        "dense": gaussian(n + m, n + m),
        "few rows": gaussian(rng.integers(1, m + 3), n + m),
        "square": gaussian(m, n + m),
        "A only": gaussian(rng.integers(1, n + 1), n) @ np.eye(n, n + m),
        "B only": np.eye(m, n + m, n),
        "entries": np.eye(n + m)[rng.permutation(n + m)[: rng.integers(1, n + m + 1)]],
    }.get(structure := STRUCTURES[seed % len(STRUCTURES)])
    region = str(rng.choice(["right", "outside", "plane"]))
    return Problem(A, B, None if structure == "none" else D, E, norm, region)


def lightly_damped(problem, seed):
    """The same structure on modes that are 1e-5 to 1e-2 from the boundary, with a weak input."""
    rng, n = np.random.default_rng([seed, 1]), len(problem.A)
    damping, angles = 10 ** rng.uniform(-5, -2, n), rng.uniform(0.1, 3, n)
    modes = -damping + 1j * angles
    modes = np.exp(modes) if problem.region == "outside" else modes
    pairs = [[[z.real, z.imag], [-z.imag, z.real]] for z in modes[: n // 2]]
    A = scipy.linalg.block_diag(*pairs, *[modes[-1].real] * (n % 2))
    T = np.eye(n) + 0.3 * rng.standard_normal((n, n))
    return replace(problem, A=np.linalg.solve(T, A @ T), B=problem.B * 10 ** rng.uniform(-3, 0))


def in_other_units(problem, seed, bits=30):
    """States and inputs scaled by up to 2^±bits, which D and E undo."""
    W, D, E = problem.matrices()
    n = len(W)
    s = 2.0 ** np.random.default_rng([seed, 2]).integers(-bits, bits + 1, W.shape[1])
    W = W * s / s[:n, None]
    return replace(problem, A=W[:, :n], B=W[:, n:], D=D / s[:n, None], E=E * s)


def trial(seed):
    """A problem, and its radius. A quarter are lightly damped, and a third are solved graded."""
    problem = random_problem(seed)
    kind = np.random.default_rng([seed, 3]).integers(12)
    problem = lightly_damped(problem, seed) if kind % 4 == 0 else problem
    posed = in_other_units(problem, seed) if kind % 3 == 0 else problem
    may_stay_open = problem.norm == np.inf and problem.matrices()[1].shape[1] > 1
    return problem, posed.solve(time_limit=0.5 if may_stay_open else None)


def _adjoints(M):
    return M.conj().swapaxes(-1, -2)


def brute_force(problem):
    """The least size of a destroying Δ that a grid, the zeros and local search find."""
    W, D, E = problem.matrices()
    n, dual, rng = len(W), DUAL[problem.norm], np.random.default_rng(0)
    M = np.vstack([W, E])
    N = np.eye(*M.shape) * (np.arange(len(M)) < n)[:, None]
    rank = np.linalg.matrix_rank(M - (0.83 + 0.29j) * N)

    def null_rows(z, rank):
        return _adjoints(np.linalg.svd(M - z[:, None, None] * N)[0][:, :, rank:])

    def sizes(rows):
        reach = np.linalg.norm(rows[..., :n] @ D, dual, axis=-1)
        size = np.linalg.norm(rows[..., n:], dual, axis=-1) / np.maximum(reach, 1e-300)
        return np.where(reach > 1e-9, size, np.inf)

    def euclidean_best(K):
        mixed = np.linalg.solve(_adjoints(np.linalg.qr(_adjoints(K[..., n:]), mode="r")), K)
        top = np.linalg.svd(mixed[..., :n] @ D, full_matrices=False)[0][..., :1]
        rows = (_adjoints(top) @ mixed)[:, 0]
        return rows / np.linalg.norm(rows, axis=-1, keepdims=True)

    def noise(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    def descend(z, rank, step):
        """Random search over the point, and in the other norms over the null vector too."""
        rows = euclidean_best(null_rows(z, rank))
        values, steps = sizes(rows), np.ones(len(z))
        for _ in range(45 if dual == 2 else 150):
            spread = steps[:, None] * 10 ** rng.uniform(-1, 0.3, (len(z), 10))
            near = problem.project((z[:, None] + step * spread * noise(*spread.shape)).ravel())
            K = null_rows(near, rank)
            if dual == 2:
                tried = euclidean_best(K)
            else:
                moved = rows[:, None] + 0.2 * spread[..., None] * noise(*spread.shape, len(M))
                tried = (moved.reshape(len(K), 1, -1) @ _adjoints(K) @ K)[:, 0]
            k = sizes(tried).reshape(spread.shape).argmin(axis=1) + 10 * np.arange(len(z))
            better = sizes(tried[k]) < values
            z, rows = np.where(better, near[k], z), np.where(better[:, None], tried[k], rows)
            values, steps = sizes(rows), steps * np.where(better, 1, 0.5 if dual == 2 else 0.8)
        return values.min()

    def sharpened(z):
        """A step of Newton's method, for a zero that is off by no more than rounding."""
        U, values, Vh = np.linalg.svd(M - z * N)
        slope = U[:, rank - 1].conj() @ N @ Vh[rank - 1].conj()
        near = values[rank - 1] < 1e-8 * abs(slope * z)
        return problem.project(np.array(z + values[rank - 1] / slope)) if near else z

    least, modes = np.inf, np.linalg.eigvals(problem.A)
    left, right = noise(rank, len(M)), noise(M.shape[1], rank)
    zeros = scipy.linalg.eigvals(left @ M @ right, left @ N @ right)
    zeros = problem.project(np.concatenate([zeros[np.abs(zeros) < 1e5], modes]))
    for z in map(sharpened, zeros):
        values = np.linalg.svd(M - z * N, compute_uv=False)
        if (here := int((values > 1e-13 * values[0]).sum())) < rank:
            least = min(least, descend(np.array([z]), here, 0))
    if rank < len(M):
        reach = 1.5 * np.linalg.norm(W, 2) + 1
        axis = np.linspace(-reach, reach, 30)
        grid = np.concatenate([(axis[:, None] + 1j * axis).ravel(), zeros, 0.01 * noise(40)])
        grid = np.unique(problem.project(grid))
        values = sizes(euclidean_best(null_rows(grid, rank)))
        starts = np.concatenate([grid[np.argsort(values)[:6]], problem.project(modes)])
        least = min(least, descend(starts, rank, reach / 15))
    return least


def witness_faults(problem, radius):
    """What is wrong with the perturbation and the point."""
    W, D, E = problem.matrices()
    delta, z = radius.perturbation, radius.point
    if radius.upper == np.inf:
        return [] if delta is None and z is None else ["a witness for an infinite radius"]
    faults = []
    if abs((size := np.linalg.norm(delta, problem.norm)) - radius.upper) > 1e-10 * radius.upper:
        faults.append(f"the witness has the norm {size}")
    if abs(problem.project(np.array(z)) - z) > 1e-15 * abs(z):
        faults.append("the point is outside the region")
    left = np.linalg.svd(W + D @ delta @ E - z * np.eye(*W.shape), compute_uv=False)[-1]
    if left > 1e-11 * (np.linalg.norm(W, 2) + np.linalg.norm(D @ delta @ E, 2) + abs(z)):
        faults.append(f"the witness leaves a singular value of {left}")
    return faults


def faults_of(problem, radius):
    """Those of the witness, and those of the bracket."""
    faults, least = witness_faults(problem, radius), brute_force(problem)
    if least < radius.lower * (1 - 1e-10):
        faults.append(f"brute force finds {least}, below the lower bound {radius.lower}")
    if radius.converged and least < radius.upper * (1 - RTOL):
        faults.append(f"brute force finds {least}, which beats {radius.upper}")
    return faults, least


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    tally, violations = {norm: Counter() for norm in DUAL}, 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        problem, radius = trial(seed)
        faults, least = faults_of(problem, radius)
        violations += bool(faults)
        tally[problem.norm].update(
            problems=1,
            converged=int(radius.converged),
            proven=int(radius.proven),
            infinite=int(radius.upper == np.inf),
            matched=int(least <= radius.upper * (1 + 1e-4)),
        )
        if faults or not radius.converged:
            structure = STRUCTURES[seed % len(STRUCTURES)]
            label = f"seed {seed}, {structure}, norm {problem.norm}: {radius}, found {least:.6g}"
            print(label, *faults, sep="\n  VIOLATION: ", flush=True)
    for norm, counts in tally.items():
        print(f"norm {norm}:", ", ".join(f"{count} {name}" for name, count in counts.items()))
    print(f"{violations} violations")
    return int(violations > 0)


if __name__ == "__main__":
    sys.exit(main())
