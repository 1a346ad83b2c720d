"""Equations really perturbed and solved again.

From tests/: `python -m support.perturbation_trials 10000`.
"""

import sys

import numpy as np

from support import problems


def random_sizes(equation, rng):
    """For a random subset of the coefficients."""
    names = list(equation.coefficients)
    chosen = rng.choice(names, rng.integers(1, len(names) + 1), replace=False)
    return {str(name): 10 ** rng.uniform(-2, 0) for name in chosen}


def at_fraction(solution, sizes, fraction, method="auto"):
    """The sizes, stretched to that fraction of the domain."""
    t = solution.tolerance(sizes, method=method)
    return {name: size * fraction * (t if t < np.inf else 100) for name, size in sizes.items()}


def movement(equation, solution, changes):
    return np.linalg.norm(problems.follow(equation.perturbed(changes), solution) - solution.X)


def trials(seed, forms=problems.FORMS):
    """Yields movement / bound for eight perturbations of one equation."""
    draw = problems.Draw(seed, is_complex=seed % 2 == 1)
    form = forms[seed // 2 % len(forms)]
    equation, solution = problems.solved(form, int(draw.rng.integers(1, 5)), seed, draw.is_complex)
    for fraction, method in [(0.99, "auto"), (draw.rng.uniform(0.01, 0.99), "upper")]:
        sizes = at_fraction(solution, random_sizes(equation, draw.rng), fraction, method)
        bound = solution.perturbation_bound(sizes, method=method)
        assert bound.rigorous, (seed, form)
        assert bound.local <= bound.non_local < np.inf, (seed, form)
        worst = solution.worst_perturbation(sizes)
        candidates = [worst, {name: -change for name, change in worst.items()}]
        for _ in range(2):
            candidates.append({})
            for name, size in sizes.items():
                M = draw.matrix(*worst[name].shape)
                M = M + M.conj().T if name in equation._hermitian_names else M
                candidates[-1][name] = M * (size / np.linalg.norm(M))
        for changes in candidates:
            yield movement(equation, solution, changes) / bound.non_local


if __name__ == "__main__":
    ratios = np.array([r for seed in range(-(-int(sys.argv[1]) // 8)) for r in trials(seed)])
    print(
        f"{len(ratios)} trials, {(ratios > 1).sum()} violations, largest ratio {ratios.max():.12f}"
    )
