"""What ends a search before its slow methods, and the neighbours that must still reach them."""

import numpy as np
import pytest
import scipy.linalg
from support import reference

import mateq
from mateq import _core

N = 16
I = np.eye(N)
REFLECTION = I - 2 / N
both_times = pytest.mark.parametrize("discrete", [False, True])
every_form = pytest.mark.parametrize("form", ["plain", "complex", "descriptor"])


def written(form, **data):
    """The same eigenvalues, without any rounding."""
    if form == "complex":
        p = np.round(1j ** np.arange(N))[:, None]
        turns = {"A": p * p.conj().T, "Q": p * p.conj().T, "B": p}
        return {name: M * turns.get(name, 1) for name, M in data.items()}
    E = I + np.eye(N, k=1) / 2
    if form == "plain":
        return data
    rows = {"B": E @ data["B"]} if "B" in data else {"Q": E @ data["Q"] @ E.T}
    return data | rows | {"A": E @ data["A"], "E": E}


def riccati(discrete, **data):
    return (mateq.DiscreteRiccati if discrete else mateq.Riccati)(**data)


def obstacle(equation):
    found = _core.Obstacle()
    if isinstance(equation, mateq.Riccati | mateq.DiscreteRiccati):
        equation._extremal({}).solve("auto", None, found=found)
    else:
        equation._model({}).native().solve(False, found)
    return found


def laplacian(n=N):
    edges = np.triu(np.random.default_rng(n).random((n, n)) < 0.2, 1) | np.eye(n, k=1, dtype=bool)
    return np.diag((edges | edges.T).sum(axis=1)) - 1.0 * (edges | edges.T)


def with_mode(discrete, mode):
    """A stable matrix of short fractions, but for its last state, which nothing drives."""
    A = np.random.default_rng(0).integers(-8, 9, (N, N)) / 64 - (not discrete) * I
    A[-1] = mode * I[-1]
    return A


@both_times
@every_form
@pytest.mark.parametrize("consistent", [False, True])
def test_a_simple_resonance_is_found_with_its_consistency(discrete, form, consistent):
    family = mateq.DiscreteLyapunov if discrete else mateq.Lyapunov
    equation = family(**written(form, A=discrete * I - laplacian() / 16, Q=I - consistent / N))
    found = obstacle(equation)
    assert (found.kind, found.excited) == ("resonance", not consistent)
    with pytest.raises(
        mateq.SingularEquationError, match=f"{discrete:d} and {discrete:d},"
    ) as error:
        equation.solve()
    assert ("is consistent" in str(error.value)) == consistent


def test_a_resonance_of_a_sylvester_equation_names_the_eigenvalue_of_b():
    A = REFLECTION @ with_mode(False, 1) @ REFLECTION + 2j * I
    equation = mateq.Sylvester(1024 * A, [[-1024 - 2048j, 1], [0, 5]], np.ones((N, 2)))
    assert obstacle(equation).kind == "resonance"
    with pytest.raises(mateq.SingularEquationError, match=r"1024\+2048j and B has -1024-2048j"):
        equation.solve()


@pytest.mark.parametrize("block", [[[-1e-30]], [[0, 1], [-1, -1e-20]]])
def test_a_tiny_gap_that_the_data_determine_is_no_resonance(block):
    A = scipy.linalg.block_diag(block, -laplacian(4) - np.eye(4))
    equation = mateq.Lyapunov(A, np.eye(len(A)))
    assert not obstacle(equation).kind
    solution = equation.solve()
    assert reference.error(equation, solution.X) <= solution.error_bound < 2e-16


@both_times
@every_form
@pytest.mark.parametrize("basis", [I, REFLECTION], ids=["given", "hidden"])
def test_an_unreached_mode_is_found(discrete, form, basis):
    A = basis @ with_mode(discrete, 1.5) @ basis
    found = obstacle(riccati(discrete, **written(form, A=A, B=basis[:, :3], Q=I)))
    assert (found.kind, found.excited) == ("unreached", True)
    assert abs(found.value - 1.5) < 1e-15


@pytest.mark.parametrize(
    ("entry", "size"), [("B", 2.0**-120), ("A", 2.0**-120), ("hidden", 2.0**-30)]
)
def test_a_mode_that_is_barely_reached_is_moved(entry, size):
    A, B = np.array([[-1, 1], [0, 1.5]]), np.array([[1.0], [0]])
    (A if entry == "A" else B)[1, 0] = size
    if entry == "hidden":
        T, inverse = np.array([[1, 1], [1, 2]]), np.array([[2, -1], [-1, 1]])
        A, B = T @ A @ inverse, T @ B
    assert mateq.Riccati(A, B, np.eye(2)).solve().proven


@both_times
@every_form
def test_a_level_that_is_too_low_is_found_at_the_frequency_of_that_gain(discrete, form):
    A, B, C = with_mode(discrete, -0.5), I[:, :1] + I[:, -1:], np.ones((1, N))

    def gain(z):
        return abs(C @ np.linalg.solve(z * I - A, B)).item()

    frequencies = 1j * np.linspace(0, np.pi, 30)
    level = 0.9 * max(map(gain, np.exp(frequencies) if discrete else frequencies))
    found = obstacle(riccati(discrete, **written(form, A=A, B=B, Q=C.T @ C), R=-(level**2)))
    assert found.kind == "crossing"
    assert abs(abs(found.value) - 1 if discrete else found.value.real) < 1e-15
    assert gain(found.value) == pytest.approx(level, rel=1e-12)


@both_times
@every_form
@pytest.mark.parametrize("block", ["simple", "pair", "double"])
def test_poles_on_the_boundary_without_a_jordan_block_give_every_digit(discrete, form, block):
    corner = {
        "simple": np.diag([discrete, -0.5]),
        "pair": [[0, 1], [-1, 0]],
        "double": discrete * I[:2, :2],
    }
    loop = (
        REFLECTION
        @ scipy.linalg.block_diag(corner[block], -np.diag(np.arange(2, N)) / 32)
        @ REFLECTION
    )
    A = 2 * loop if discrete else loop + I
    Q = I - A.T @ A / 2 if discrete else I - A - A.T
    equation = riccati(discrete, **written(form, A=A, B=I, Q=Q))
    assert obstacle(equation).kind == "on boundary"
    solution = equation.solve(marginal=True)
    E = equation.coefficients.get("E", I)
    assert np.abs(E.T @ solution.X @ E - I).max() < 1e-15
    assert (solution.proven, solution.error_bound < 2e-8) == (False, True)


@both_times
@pytest.mark.parametrize("marginal", [False, True])
@pytest.mark.parametrize("weight", [2.0**-50, 2.0**-170])
def test_a_mode_on_the_boundary_with_a_tiny_cost_is_stabilized(discrete, marginal, weight):
    A = np.array([[discrete, 1], [0, -0.5]])
    solution = riccati(discrete, A=A, B=[1, 1], Q=np.diag([weight, 1])).solve(marginal=marginal)
    assert solution.proven or (discrete and weight < 1e-32 and marginal)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_last_bit_of_the_cost_decides_between_a_proof_and_a_marginal_solution(sign):
    L = laplacian()
    equation = mateq.Riccati(0 * I, I, L + sign * np.spacing(L[0, 0]) * np.diag(I[0]))
    solution = equation.solve(marginal=True)
    assert solution.proven == (sign > 0)
    assert np.abs(solution.X @ solution.X - L).max() < 1e-14


def hidden_series(shift):
    """The Kalman filter of three series with four lags, of which the first is not observed."""
    rng, n = np.random.default_rng(3), 12
    A, K, V = np.eye(n, k=-3), np.eye(n, 3), np.eye(3) + 0.3
    A[:3] = rng.normal(size=(3, n)) / 8
    Q = K @ V @ K.T + shift * np.diag(np.eye(n)[1])
    return mateq.DiscreteRiccati(A.T, A[1:3].T, Q, V[1:, 1:], S=K @ V[:, 1:])


def test_the_rows_of_states_that_are_known_exactly_are_zero():
    equation = hidden_series(0)
    solution = equation.solve()
    assert np.array_equal(solution.X.any(axis=1), np.arange(12) % 3 == 0)
    assert reference.error(equation, solution.X) <= solution.error_bound < 2e-16


def test_a_tiny_row_beside_rows_of_zeros_has_its_digits():
    assert hidden_series(2.0**-50).solve().X[1, 1] == pytest.approx(2.0**-50, rel=1e-15, abs=0)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_mode_that_only_rounding_reaches_is_unreached(discrete):
    rng = np.random.default_rng(0)
    U, B = np.linalg.qr(rng.standard_normal((N, N)))[0], rng.standard_normal((N, 2))
    A = U @ with_mode(discrete, 1.5) @ U.T
    B[-1] = 0
    equation = riccati(discrete, A=A, B=U @ B, Q=I)
    assert obstacle(equation).kind == "unreached"
    with pytest.raises(mateq.NoSolutionError, match=r"eigenvalue 1\.5 cannot be moved"):
        equation.solve()
    B[-1] = 1e-11
    assert riccati(discrete, A=A, B=U @ B, Q=I).solve().proven


def test_a_mode_that_more_than_the_last_bits_reach_is_moved():
    rng = np.random.default_rng(0)
    U, B = np.linalg.qr(rng.standard_normal((N, N)))[0], rng.standard_normal((N, 2))
    B[-1] = 2.0**-47
    assert mateq.Riccati(U @ with_mode(False, 2.0**-5) @ U.T, U @ B, I).solve().proven


def test_a_huge_coupling_does_not_make_other_modes_resonant():
    A = [[0.25, 0, 0], [2.0**60, 0.5, 0], [0, 0, 1]]
    with pytest.raises(mateq.SingularEquationError, match="is consistent"):
        mateq.DiscreteLyapunov(A, np.diag([1, 1, 0])).solve()
