"""Units do not matter to the classes that are solved from their formula."""

import numpy as np
import pytest
from support import formula_units, reference

import mateq
from mateq.equations._methods._formula import RESIDUAL, UNKNOWN

KINDS = len(formula_units.KINDS)


def test_planted_solutions_are_proven_in_wild_units():
    assert set(map(formula_units.outcome, range(20 * KINDS))) == {"proven"}


@pytest.mark.parametrize("seed", [4, 5, 11, 12, 18, 19])
def test_the_branch_is_proven_in_wild_units_at_a_larger_order(seed):
    assert formula_units.outcome(seed, order=12) == "proven"


@pytest.mark.parametrize("seed", range(6 * KINDS))
def test_the_same_solutions_are_chosen_where_there_are_many(seed):
    case = formula_units.unplanted(seed, order=2)

    def found(equation, options):
        try:
            if isinstance(options.get("select", ""), str):
                return [equation.solve(**options)]
            return equation.solutions()
        except (mateq.NoSolutionError, mateq.ConvergenceError):
            return []

    even, wild = found(case.even(), case.options), found(case.wild(), case.wild_options())
    assert len(even) == len(wild)
    for one in even:
        distance = min(np.abs(one.X - other.X / case.units["X"]).max() for other in wild)
        assert distance <= 1e-14 * np.abs(one.X).max()


@pytest.mark.parametrize("name", ["A", "C", "D", UNKNOWN, RESIDUAL])
@pytest.mark.parametrize("part", ["rows", "cols", "shift"])
def test_units_that_change_the_equation_are_rejected(name, part):
    model = formula_units.planted(4).wild()._model({})
    units = dict(model.units)
    model.formula.native(model.kernels, model.data, (), units, 0).residual(np.ones(model.shape))
    units[name] = units[name]._replace(**{part: getattr(units[name], part) + 1})
    with pytest.raises(ValueError, match="change the equation"):
        model.formula.native(model.kernels, model.data, (), units, 0).residual(np.ones(model.shape))


def as_linear(A):
    I = np.eye(len(A))
    return mateq.Linear(I, [(A, I), (I, np.conj(A).T)])


@pytest.mark.parametrize(
    "A",
    [
        -np.eye(10) + 1e3 * np.eye(10, k=1),
        -np.eye(45) + 100j * np.eye(45, k=-1),
        -np.diag(np.linspace(1, 2, 45)) + 100 * np.eye(45, k=1),
        np.array([[0, 1.1], [-0.7, -1e-20]]),
        np.diag([-1e-30, -1]),
        np.array([[1.1, 0.3], [0, -1.1 + 2.0**-52]]),
    ],
)
def test_linear_solves_what_lyapunov_solves(A):
    ours, theirs = as_linear(A).solve(), mateq.Lyapunov(A, np.eye(len(A))).solve()
    assert ours.error_bound < 2e-16
    assert np.abs(ours.X - theirs.X).max() <= 4e-16 * np.abs(theirs.X).max()


@pytest.mark.parametrize("seed", range(6))
def test_rounding_the_data_does_not_make_a_singular_linear_equation_solvable(seed):
    rng, n = np.random.default_rng(seed), 5
    G = rng.standard_normal((n, n)) + (1j * rng.standard_normal((n, n)) if seed % 2 else 0)
    U, I, d = np.linalg.qr(G)[0], np.eye(n), 2.0 ** rng.integers(-30, 31, n)
    A = U * np.r_[1, -1, rng.uniform(0.1, 0.9, n - 2)] @ U.conj().T
    flat = U * np.r_[0, rng.uniform(1, 2, n - 1)] @ U.conj().T
    three = mateq.Linear(I, [(flat, G), (flat @ A, I), (flat @ G, A)])
    for equation in (as_linear(A), as_linear(A * np.outer(d, 1 / d)), three):
        with pytest.raises(mateq.SingularEquationError, match="to working precision"):
            equation.solve()
    nearly = as_linear(A + 2.0**-36 * I)
    solution = nearly.solve()
    assert reference.error(nearly, solution.X) <= solution.error_bound < 2e-16


def test_a_solution_too_large_to_compute_is_not_said_not_to_exist():
    """With D = 0 this is a stable Sylvester equation, whose solution is 1e1200 times C."""
    A = -np.eye(4) + 1e200 * np.eye(4, k=1)
    with pytest.raises(mateq.MateqError, match=r"working precision|double precision"):
        mateq.NonsymmetricRiccati(A, A.T, np.eye(4), np.zeros((4, 4))).solve(select="stabilizing")
