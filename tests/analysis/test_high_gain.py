"""Riccati equations under cheap control, whose tolerance comes from the bracket."""

import numpy as np
import pytest
import scipy.linalg
from support import problems

import mateq

FORMS = pytest.mark.parametrize("form", problems.RICCATI_FORMS)
FIELDS = pytest.mark.parametrize("is_complex", [False, True])


def cheap(form, n, draw, weight):
    data = problems.benign_data(form, n, draw)
    for name, factor in {"R": weight, "S": weight**0.5, "G": 1 / weight}.items():
        if name in data:
            data[name] = data[name] * factor
    return problems.build(form, data)


def perturbations(equation, solution, sizes, draw):
    """The worst to first order, a random one, and one of rank one; each with both signs."""
    worst = solution.worst_perturbation(sizes)
    candidates = [worst, {}, {}]
    for name, size in sizes.items():
        rows, cols = worst[name].shape
        column = draw.matrix(rows, 1)
        row = column.conj().T if name in "QRG" else draw.matrix(1, cols)
        for changes, M in zip(candidates[1:], (draw.matrix(rows, cols), column @ row), strict=True):
            M = M + M.conj().T if name in "QRG" else M
            changes[name] = M * (size / np.linalg.norm(M))
    return candidates + [{name: -M for name, M in changes.items()} for changes in candidates]


def ratios(form, seed, is_complex):
    """Of the move of the stabilizing solution to the bound, for each size alone and for all."""
    draw = problems.Draw(seed, is_complex)
    equation = cheap(form, int(draw.rng.integers(1, 5)), draw, 10 ** -draw.rng.uniform(0, 10))
    solution = equation.solve()
    alone = {name: solution.tolerance({name: 1}) for name in equation.coefficients}
    for direction in [*({name: size} for name, size in alone.items()), alone]:
        reach = solution.tolerance(direction)
        for fraction in (0.99, 10 ** -draw.rng.uniform(0, 3)):
            sizes = {name: size * reach * fraction for name, size in direction.items()}
            bound = solution.perturbation_bound(sizes)
            assert bound.rigorous
            assert bound.non_local < np.inf
            rounding = 1e-14 * np.linalg.norm(solution.X)
            for changes in perturbations(equation, solution, sizes, draw):
                moved = np.linalg.norm(equation.perturbed(changes).solve().X - solution.X)
                yield (moved - rounding) / bound.non_local
        beyond = {name: size * reach * 1.01 for name, size in direction.items()}
        assert solution.perturbation_bound(beyond).non_local == np.inf


@FORMS
@FIELDS
def test_the_solution_exists_and_stays_within_the_bound(form, is_complex):
    for seed in range(2):
        assert 0.1 < max(ratios(form, seed, is_complex)) <= 1


@FORMS
@FIELDS
@pytest.mark.parametrize("method", ["exact", "upper"])
def test_the_tolerance_comes_near_that_of_the_old_gain(form, is_complex, method):
    # Here ‖X‖ is up to 700, so that at 1e-10 the rounding of G weighs as much as Q in Q + X G X.
    equation = cheap(form, 6, problems.Draw(0, is_complex), 1e-8 if "G" in form else 1e-10)
    solution = equation.solve()
    data, X = equation.coefficients, solution.X
    if "G" not in data:
        loop = np.linalg.solve(data.get("E", np.eye(6)), data["A"] - data["B"] @ solution.gain)
    elif form == "care G":
        loop = data["A"] - data["G"] @ X
    else:
        loop = np.linalg.solve(np.eye(6) + data["G"] @ X, data["A"])
    if form.startswith("care"):
        P = scipy.linalg.solve_continuous_lyapunov(loop.conj().T, -np.eye(6))
    else:
        P = scipy.linalg.solve_discrete_lyapunov(loop.conj().T, np.eye(6))
    assert solution.tolerance({"A": 1}, method=method) > 0.01 / np.linalg.norm(P, 2)
    assert solution.tolerance({"Q": 1}, method=method) > 0.1


@pytest.mark.parametrize("kind", [mateq.Riccati, mateq.DiscreteRiccati])
def test_weights_that_only_look_definite_get_no_bracket(kind):
    """Cholesky's method succeeds on this Q, whose determinant is negative."""
    Q = np.array([[2, 1], [1, 0.5 - 2.0**-54]])
    assert not mateq._core.real.exceeds(Q, np.zeros((2, 2)))
    Q[1, 1] = 0.5 + 2.0**-53
    assert mateq._core.real.exceeds(Q, np.zeros((2, 2)))
    # With Q = -1 and a tiny R, no solution exists, however stable the old gain keeps the loop.
    solution = kind(-0.5, 1, 1, 1e-10).solve()
    assert 0.9 < solution.tolerance({"Q": 1}) <= 1 + 1e-9
