"""A stack gives just what its members give one at a time: answers, warnings and errors."""

import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.linalg import LinAlgWarning

import mateq
from mateq import _progress, compat
from mateq.compat import _stacks

LETTERS = {
    "solve_continuous_lyapunov": "AQ",
    "solve_discrete_lyapunov": "AQ",
    "solve_sylvester": "AFB",
    "solve_continuous_are": "ABQRES",
    "solve_discrete_are": "ABQRES",
}
every_solver = pytest.mark.parametrize("name", LETTERS)


def stacks(name, count, n=5, field=float):
    """Some A are unstable, and Q and R are Hermitian only up to rounding."""
    rng = np.random.default_rng(n)

    def random(rows, cols):
        M = rng.standard_normal((2, count, rows, cols)) / np.sqrt(rows)
        return M[0] + 1j * M[1] if field is complex else M[0]

    def definite(n):
        M = random(n, n)
        return (M * rng.uniform(1, 2, n)) @ M.conj().swapaxes(1, 2) + np.eye(n)

    shift = 0 if "discrete" in name else 1
    data = {"A": 0.8 * random(n, n) - shift * np.eye(n), "F": random(2, 2) - 3 * np.eye(2)}
    data |= {"B": random(n, 2), "Q": definite(n), "R": definite(2), "S": random(n, 2) / 8}
    data["E"] = random(n, n) / 8 + np.eye(n)
    return [data[letter] for letter in LETTERS[name]]


def one_at_a_time(name, arguments):
    count = max(len(M) for M in arguments if np.ndim(M) == 3)
    members = ([M[k] if np.ndim(M) == 3 else M for M in arguments] for k in range(count))
    return np.array([getattr(compat, name)(*member) for member in members])


def assert_as_alone(name, arguments):
    X, expected = getattr(compat, name)(*arguments), one_at_a_time(name, arguments)
    assert X.dtype == expected.dtype
    assert_array_equal(X, expected)


@pytest.fixture
def alone(monkeypatch):
    """Lists the equations that are solved one at a time."""
    solved, deliver = [], mateq.Equation._deliver
    monkeypatch.setattr(
        mateq.Equation, "_deliver", lambda self, *rest: solved.append(self) or deliver(self, *rest)
    )
    return solved


@pytest.fixture
def threads(monkeypatch):
    monkeypatch.setattr(_stacks, "thread_limit", lambda: 3)
    monkeypatch.setattr(_stacks, "_LEAST_SHARE", 1)


@every_solver
@pytest.mark.parametrize("field", [float, complex])
@pytest.mark.parametrize("n", [1, 5, 17])
def test_the_core_solves_plain_members_as_they_are_solved_alone(name, field, n, alone, threads):
    arguments = stacks(name, 12, n, field)
    X = getattr(compat, name)(*arguments)
    assert not alone
    assert_array_equal(X, one_at_a_time(name, arguments))
    assert len(alone) == 12


def unaligned(M):
    return np.frombuffer(b"?" + M.tobytes(), M.dtype, offset=1).reshape(M.shape)


FORMS = {
    "by columns": np.asfortranarray,
    "backwards": lambda M: M[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "unaligned": unaligned,
    "big-endian": lambda M: M.astype(">f8"),
    "single": lambda M: M.astype(np.float32),
    "extended": lambda M: M.astype(np.longdouble),
    "complex": lambda M: M.astype(complex),
    "objects": lambda M: M.astype(object),
    "lists": np.ndarray.tolist,
    "unmasked": np.ma.array,
    "shared": lambda M: M[0],
    "repeated": lambda M: np.broadcast_to(M[0].astype(np.float32), M.shape),
}


@every_solver
@pytest.mark.parametrize("form", FORMS)
def test_any_argument_may_come_in_any_form(name, form):
    arguments = stacks(name, 3, 3)
    for k, M in enumerate(arguments):
        assert_as_alone(name, [*arguments[:k], FORMS[form](M), *arguments[k + 1 :]])


def test_each_q_is_hermitian_or_not_by_itself_and_its_type():
    A, Q = stacks("solve_discrete_lyapunov", 4)
    Q[:, 0, 1] *= 1 + np.array([0, 1e-15, 2e-7, 1])
    for dtype, hermitian in ((float, 2), (np.float32, 3)):
        assert_as_alone("solve_discrete_lyapunov", [A, Q.astype(dtype)])
        X = compat.solve_discrete_lyapunov(A, Q.astype(dtype))
        assert [(M == M.T).all() for M in X] == [k < hermitian for k in range(4)]


def test_defaults_scalars_and_vectors_are_shared():
    A, B, Q, *_ = stacks("solve_discrete_are", 3)
    for b, r in ((B, None), (B[0, :, 0], 2), (np.zeros((3, 5, 0)), None)):
        assert_as_alone("solve_discrete_are", [A / 2, b, Q, r])
    assert compat.solve_discrete_lyapunov(np.ones((3, 0, 0)), []).shape == (3, 0, 0)


@pytest.mark.parametrize(
    ("name", "letter", "value"),
    [
        ("solve_continuous_lyapunov", "A", 0),
        ("solve_continuous_lyapunov", "Q", np.nan),
        ("solve_continuous_lyapunov", "A", -1e-310 * np.eye(2)),
        ("solve_discrete_lyapunov", "A", np.eye(2)),
        ("solve_sylvester", "F", np.inf),
        ("solve_continuous_are", "Q", [[1, 1], [0, 1]]),
        ("solve_continuous_are", "R", 1),
        ("solve_continuous_are", "E", 1),
        ("solve_discrete_are", "R", [[1, 1], [0, 1]]),
        ("solve_discrete_are", "S", np.nan),
    ],
)
def test_the_first_bad_member_raises_its_own_error(name, letter, value, threads):
    arguments = stacks(name, 24, 2)
    arguments[LETTERS[name].index(letter)][[13, 14, 20]] = value
    with pytest.raises(mateq.MateqError) as expected:
        getattr(compat, name)(*(M[13] for M in arguments))
    with pytest.raises(type(expected.value)) as found:
        getattr(compat, name)(*(M.reshape(4, 6, 2, 2) for M in arguments))
    assert str(found.value) == str(expected.value)
    assert found.value.__notes__ == ["This is the equation at index (2, 1) of the batch."]


def test_a_masked_member_is_refused():
    A = np.ma.masked_equal([[[0.5]], [[0.25]]], 0.25)
    with pytest.raises(mateq.InputError, match=r"(?s)masked.*index \(1,\)"):
        compat.solve_discrete_lyapunov(A, 1)


@pytest.mark.parametrize("hard", [[3], [0, 1, 2, 3, 4, 9, 29]])
def test_members_with_many_solutions_warn_among_the_others(hard, threads):
    A = np.linspace(0.1, 0.9, 30)[:, None, None] * np.eye(2)
    A[hard] = -np.eye(2)
    arguments = [A, [[1], [-1]], np.diag([0, 1]), 1]
    with pytest.warns(LinAlgWarning, match="many solutions") as found:
        X = compat.solve_discrete_are(*arguments)
    assert len(found) == len(hard)
    with warnings.catch_warnings(action="ignore"):
        assert_array_equal(X, one_at_a_time("solve_discrete_are", arguments))


def test_broadcasting_copies_nothing():
    A, F, C = stacks("solve_sylvester", 1, 12)
    shared = np.broadcast_to(A.astype(np.float32), (200, 12, 12))
    compat.solve_sylvester(shared, F, C)
    tracemalloc.start()
    try:
        X = compat.solve_sylvester(shared, F, C)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * X.nbytes


def test_solutions_that_cannot_fit_are_refused_at_once():
    A = np.broadcast_to(0.5, (10**7, 1, 1, 1))
    with pytest.raises(mateq.TooLargeError, match="100,000,000,000,000 equations"):
        compat.solve_discrete_lyapunov(A, A[:, 0])


def test_ctrl_c_stops_every_thread(monkeypatch, threads, press_ctrl_c):
    stages = []

    def press_once(stage):
        stages.append(stage)
        if len(stages) == 1:
            press_ctrl_c()

    monkeypatch.setattr(_progress, "report_stage", press_once)
    A, *others = (M[0] for M in stacks("solve_discrete_are", 1, 8))
    with pytest.raises(KeyboardInterrupt):
        compat.solve_discrete_are(np.broadcast_to(A, (10**6, 8, 8)), *others)
    assert stages == ["solving a batch", ""]
