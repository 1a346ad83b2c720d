"""Times a value with its gradient in JAX and PyTorch, in solves. Prints a Markdown table.

A solve is a call of the same function of `mateq.compat`. Every round has new data, so that no
factors are left from the one before. Each gradient is checked against a central difference.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median
from typing import Any, TypeAlias

import jax
import numpy as np
import torch
from harness import pages, report
from harness.inputs import Matrix, random_data
from harness.timing import cpu_timed
from threadpoolctl import threadpool_limits

import mateq.compat.jax
import mateq.compat.torch

Gradient: TypeAlias = Callable[[Sequence[Matrix], Matrix], Sequence[Any]]
"""From the arguments and W to the gradients of the cost sum(W * X) in all the arguments."""

KINDS = {
    "solve_continuous_lyapunov": "lyapunov",
    "solve_discrete_lyapunov": "discrete_lyapunov",
    "solve_sylvester": "lyapunov",
    "solve_continuous_are": "care",
    "solve_discrete_are": "dare",
}
STEP, LARGEST_ERROR = 1e-7, 1e-5


def data(name: str, n: int, seed: int) -> list[Matrix]:
    given = random_data(KINDS[name], n, seed)
    if name == "solve_sylvester":
        given["B"] = random_data("lyapunov", n, seed + 2**20)["A"]
    return [given[letter] for letter in "ABQR" if letter in given]


def stacked(name: str, n: int, count: int, seed: int) -> list[Matrix]:
    members = [data(name, n, seed * count + k) for k in range(count)]
    return [np.stack(each) for each in zip(*members, strict=True)] if count > 1 else members[0]


def in_jax(name: str) -> Gradient:
    solve = getattr(mateq.compat.jax, name)
    both = jax.jit(jax.value_and_grad(lambda given, W: (W * solve(*given)).sum()))
    return lambda given, W: jax.block_until_ready(both(given, W))[1]


def in_torch(name: str) -> Gradient:
    def gradient(given: Sequence[Matrix], W: Matrix) -> Sequence[Any]:
        inputs = [torch.from_numpy(M).requires_grad_() for M in given]
        X = getattr(mateq.compat.torch, name)(*inputs)
        return torch.autograd.grad((torch.from_numpy(W) * X).sum(), inputs)

    return gradient


def check(name: str, given: Sequence[Matrix], W: Matrix, gradient: Sequence[Any]) -> None:
    """Exits unless the slope along the gradient is its squared length."""
    G = [np.asarray(M) for M in gradient]
    step = STEP / max(np.abs(M).max() for M in G)
    after, before = (
        (W * getattr(mateq.compat, name)(*(M + t * V for M, V in zip(given, G, strict=True)))).sum()
        for t in (step, -step)
    )
    error = abs((after - before) / (2 * step) / sum((M**2).sum() for M in G) - 1)
    if not error <= LARGEST_ERROR:
        raise SystemExit(f"the gradient of {name} is off by {error:.1e}")


def row(name: str, n: int, count: int, rounds: int) -> list[object]:
    frameworks = in_jax(name), in_torch(name)
    solves: list[float] = []
    ratios: tuple[list[float], ...] = ([], [])
    for turn in range(rounds + 1):
        for k, gradient in enumerate(frameworks):
            given = stacked(name, n, count, 2 * turn + k)
            W = np.random.default_rng(turn).standard_normal(given[0].shape)
            solve = cpu_timed(partial(getattr(mateq.compat, name), *given))[1]
            found, seconds = cpu_timed(partial(gradient, given, W))
            if turn == 0:  # It compiles, and is not counted.
                check(name, given, W, found)
            else:
                solves.append(solve)
                ratios[k].append(seconds / solve)
    shown = (f"{median(each):.2f} ({min(each):.2f} to {max(each):.2f})" for each in ratios)
    return [f"`{name}`", n, count, report.duration(median(solves)), *shown]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=int, default=200)
    parser.add_argument("--count", type=int, default=1, help="of equations in a batch")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--docs", action="store_true", help="write the table into the docs")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    torch.set_num_threads(1)
    with threadpool_limits(1):
        rows = [row(name, arguments.order, arguments.count, arguments.rounds) for name in KINDS]
    header = "Solver", "n", "Batch", "One solve", "JAX with jit, in solves", "PyTorch, in solves"
    measured = f"Measured on {report.processor()}, with {report.versions('jax', 'torch')}."
    print(text := f"{report.table(header, rows)}\n\n{measured}")
    if arguments.docs:
        pages.rewrite(pages.TABLES, "gradients", text)


if __name__ == "__main__":
    main()
