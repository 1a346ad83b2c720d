"""Units do not matter to the control equations, nor to what their refusals say."""

import numpy as np
import pytest
from support import cases, problems
from support.control_units import Problem, check_in_other_units, in_other_units, outcome

import mateq


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_planted_solutions_in_other_units(first):
    assert {outcome(seed) for seed in range(first, first + 100)} == {"proven"}


def refusal(problem):
    """Its type, and its words without the eigenvalues, which change with the unit of time."""
    with pytest.raises(mateq.MateqError) as caught:
        problem.solve()
    return caught.type, [word for word in str(caught.value).split() if word.isalpha()]


def test_hard_equations_in_other_units():
    refused = 0
    for seed in range(300):
        equation, rng = problems.hard(seed), np.random.default_rng(seed)
        problem = Problem(type(equation), dict(equation.coefficients), {})
        if not all(1e-100 < np.abs(M).max() < 1e100 for M in problem.data.values()):
            continue
        try:
            first = problem.solve()
        except mateq.MateqError:
            assert refusal(in_other_units(problem, rng)[0]) == refusal(problem)
            refused += 1
        else:
            check_in_other_units(problem, rng, first)
    assert refused > 0


@cases.needs_shared
@pytest.mark.parametrize("model", ["build", "ac10", "pde"])
def test_models_in_other_units(model):
    A, B, C = cases.model(model)
    rng = np.random.default_rng(0)
    for problem in (
        Problem(mateq.Lyapunov, {"A": A, "Q": B @ B.T}, {}),
        Problem(mateq.Riccati, {"A": A, "B": B, "Q": C.T @ C, "R": np.eye(B.shape[1])}, {}),
    ):
        check_in_other_units(problem, rng, problem.solve())


T, T_INVERSE = np.eye(4) + np.tri(4, k=-1), np.eye(4) - np.eye(4, k=-1)
T, T_INVERSE = T.T @ T, T_INVERSE @ T_INVERSE.T
I = np.eye(4)
TWINS = np.kron(np.eye(2), [[0, 1], [1, 0]])


def hidden(*modes):
    return T @ np.diag(modes) @ T_INVERSE


@pytest.mark.parametrize(
    ("family", "data", "words"),
    [
        (mateq.Lyapunov, {"A": hidden(1, -1, -2, -3), "Q": I}, "unique"),
        (mateq.Lyapunov, {"A": -I, "Q": I, "E": hidden(0, 1, 2, 3)}, "algebraic"),
        (mateq.DiscreteLyapunov, {"A": T @ hidden(2, 0.5, 0, 0), "Q": I, "E": T}, "product"),
        (mateq.Sylvester, {"A": hidden(1, 2, 3, 4), "B": np.tri(4) - 4 * I, "C": I}, "sum"),
        (mateq.GeneralizedSylvester, {"A": hidden(2, 3, 4, 5), "B": I / 2, "C": I}, "reciprocals"),
        (
            mateq.Riccati,
            {"A": hidden(1, 2, -1, -2), "B": T[:, 1:2], "Q": I, "R": I[:1, :1]},
            "moved",
        ),
        (mateq.Riccati, {"A": TWINS, "B": np.c_[[0, 1, 0, 1]], "Q": I, "R": I[:1, :1]}, "moved"),
        (mateq.Riccati, {"A": np.tri(4), "B": I[:, 1:], "Q": I, "R": I[1:, 1:]}, "moved"),
        (mateq.Riccati, {"A": np.eye(4, k=1), "G": I, "Q": np.diag([0, 1, 1, 1])}, "observe"),
        (mateq.Riccati, {"A": -I, "B": T, "Q": I, "R": -I}, "gamma"),
        (mateq.Riccati, {"A": -I, "B": I, "Q": I, "R": np.ones((4, 4))}, "continuous"),
        (
            mateq.DiscreteRiccati,
            {"A": hidden(2, 3, 0, 0), "B": T[:, 1:], "Q": I, "R": I[1:, 1:]},
            "moved",
        ),
    ],
)
def test_a_refusal_is_the_same_in_other_units(family, data, words):
    problem, rng = Problem(family, data, {}), np.random.default_rng(0)
    expected = refusal(problem)
    assert words in expected[1]
    for _ in range(8):
        assert refusal(in_other_units(problem, rng)[0]) == expected


def test_small_rows_are_refined_after_a_large_step():
    """In its units the first X is far off, and one step makes only the largest entry right."""
    assert outcome(38646) == "proven"
