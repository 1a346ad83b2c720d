"""Derivatives, gradients and the entrywise condition, against Kronecker matrices in 1200 bits."""

import pickle

import numpy as np
import pytest
from support import box_trials, problems, reference

import mateq

FIELDS = pytest.mark.parametrize("is_complex", [False, True], ids=["real", "complex"])


def random_change(equation, name, draw):
    M = draw.matrix(*equation.coefficients[name].shape)
    return M + M.conj().T if box_trials.is_hermitian(equation, name) else M


def exact_derivatives(equation, X, name):
    """A real orthonormal basis of the changes of one coefficient, and what each does to X."""
    hermitian, is_complex = box_trials.is_hermitian(equation, name), np.iscomplexobj(X)
    shape = equation.coefficients[name].shape
    basis = np.array(list(reference.basis(shape, is_complex=is_complex, hermitian=hermitian)))
    J = reference.jacobian(equation, X, name, hermitian=hermitian)
    return basis, J[: X.size] + 1j * J[X.size :] if is_complex else J


def exact_moves(equation, X, name, widths):
    """The largest first-order move of each entry of X, over 720 phases."""
    basis, J = exact_derivatives(equation, X, name)
    turns = np.exp(1j * np.linspace(0, np.pi, 720)) if np.iscomplexobj(X) else np.ones(1)
    gradients = np.tensordot((turns[:, None, None] * J).real, basis, 1)
    return (np.abs(gradients) * widths).sum(axis=(2, 3)).max(axis=0).reshape(X.shape)


@FIELDS
@pytest.mark.parametrize("form", problems.FORMS)
def test_every_class_agrees_with_its_kronecker_matrices(form, is_complex):
    equation, solution = problems.solved(form, 2 + ("chosen" in form), 1, is_complex)
    X, draw = solution.X, problems.Draw(2, np.iscomplexobj(solution.X))
    W = draw.matrix(*X.shape)
    gradient, condition = solution.gradient(W), solution.condition(norm="entrywise")
    assert list(gradient) == list(equation.coefficients)
    changes, total, first_order = {}, 0, 0
    for name, Z in equation.coefficients.items():
        basis, J = exact_derivatives(equation, X, name)
        changes[name] = change = random_change(equation, name, draw)
        expected = (J @ np.tensordot(basis.conj(), change).real).reshape(X.shape)
        assert (
            np.abs(solution.derivative({name: change}) - expected).max() < 1e-11 * np.abs(J).max()
        )
        total = total + expected
        G = np.tensordot((W.conj().ravel() @ J).real, basis, 1)
        assert np.abs(gradient[name] - G).max() < 1e-11 * np.abs(J).max()
        if box_trials.is_hermitian(equation, name):
            assert np.array_equal(gradient[name], gradient[name].conj().T)
        moves = exact_moves(equation, X, name, np.abs(Z))
        first_order = first_order + moves
        assert condition.relative[name] == pytest.approx(moves.max() / np.abs(X).max(), rel=1e-5)
        assert condition.absolute[name] == pytest.approx(moves[condition.entry[name]], rel=1e-5)
        assert condition.influence[name].sum() == pytest.approx(condition.relative[name])
    assert np.allclose(solution.derivative(changes), total, rtol=1e-10, atol=1e-12)
    radius = solution.enclosure(dict.fromkeys(changes, 1e-9)).radius
    assert (radius <= 1.1e-9 * first_order).all()


@FIELDS
@pytest.mark.parametrize("form", problems.CLASSICAL_FORMS)
def test_the_units_of_the_states_scale_the_derivatives(form, is_complex):
    draw = problems.Draw(3, is_complex)
    data = problems.benign_data(form, 5, draw)
    units = 2.0 ** np.array([30, -30, 0, 11, -24])
    wild, factors = problems.rescale_states(form, data, units)
    equation = problems.build(form, data)
    changes = {name: random_change(equation, name, draw) for name in data}
    expected = equation.solve().derivative(changes)
    solution = problems.build(form, wild).solve()
    scaled = problems.rescale_states(form, changes, units)[0]
    moved = solution.derivative(scaled)
    assert np.abs(moved / factors - expected).max() < 1e-10 * np.abs(expected).max()
    W = draw.matrix(*moved.shape) / factors
    pairs = [np.vdot(G, scaled[name]).real for name, G in solution.gradient(W).items()]
    assert sum(pairs) == pytest.approx(np.vdot(W, moved).real, abs=1e-10 * np.abs(pairs).max())


@pytest.mark.parametrize("form", ["lyapunov E", "dare E S", "sylvester", "rational plus"])
def test_real_data_have_a_derivative_in_complex_directions(form):
    equation, solution = problems.solved(form, 3)
    draw = problems.Draw(4, is_complex=True)
    changes = {name: random_change(equation, name, draw) for name in equation.coefficients}
    ends = [equation.perturbed({k: h * M for k, M in changes.items()}) for h in (1e-6, -1e-6)]
    moved = solution.derivative(changes)
    assert np.allclose(moved, (ends[0].solve().X - ends[1].solve().X) / 2e-6, atol=1e-7)
    W = draw.matrix(*moved.shape)
    total = sum(np.vdot(G, changes[name]).real for name, G in solution.gradient(W).items())
    assert total == pytest.approx(np.vdot(W, moved).real)


def test_only_a_lyapunov_q_may_cease_to_be_hermitian():
    equation, solution = problems.solved("lyapunov", 3)
    change = np.triu(np.ones((3, 3)))
    expected = mateq.Lyapunov(equation.coefficients["A"], change).solve().X
    assert np.allclose(solution.derivative({"Q": change}), expected)
    with pytest.raises(mateq.InputError, match=r"changes\['Q'\] must be Hermitian"):
        problems.solved("care", 3)[1].derivative({"Q": change})


def test_sizes_beyond_the_range_of_their_products():
    solution = mateq.Lyapunov(-1e-200, 1e100).solve()
    assert solution.derivative({"A": 1e-210}).item() == pytest.approx(5e289)
    assert solution.gradient(1e-300)["A"].item() == pytest.approx(5e199)
    assert dict(solution.condition(norm="entrywise").relative) == pytest.approx({"A": 1, "Q": 1})


def test_a_marginal_solution_has_no_derivative():
    solution = mateq.Riccati(0, 1, 0).solve(marginal=True)
    with pytest.raises(mateq.SingularEquationError, match="marginal"):
        mateq.Riccati(1, 1, -1).solve(marginal=True).derivative({"Q": 1})
    assert solution.enclosure().reason == "the solution itself is not proven"


def test_empty_equations_and_equations_without_inputs():
    empty = mateq.Lyapunov(np.zeros((0, 0)), np.zeros((0, 0))).solve()
    assert empty.derivative({}).shape == empty.gradient([])["A"].shape == (0, 0)
    assert empty.condition(norm="entrywise").most_influential() == []
    assert empty.enclosure({"A": 1}).radius.shape == (0, 0)
    idle = mateq.Riccati(-np.eye(2), np.zeros((2, 0)), np.eye(2)).solve()
    assert idle.gradient(np.eye(2))["B"].shape == (2, 0)
    assert idle.condition(norm="entrywise").value == pytest.approx(2)
    box = idle.enclosure({"A": 1e-6, "B": 1})
    assert box.gain_radius.shape == (0, 2)
    assert box.radius.diagonal() == pytest.approx(5e-7, rel=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.derivative({"Z": 1}), "names 'Z'"),
        (lambda s: s.derivative({"A": np.eye(3)}), r"changes\['A'\] must have shape"),
        (lambda s: s.derivative({"A": np.full((2, 2), np.nan)}), "must be finite"),
        (lambda s: s.gradient(np.eye(3)), "W must have shape"),
        (lambda s: s.condition(norm="entrywise", method="upper"), "only"),
        (lambda s: s.condition().most_influential(), "entrywise"),
        (lambda s: s.condition(norm="entrywise").most_influential(-1), "count"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(mateq.InputError, match=message):
        call(problems.solved("care", 2)[1])


def test_the_estimate_is_near_the_exact_condition():
    ratios = []
    for seed, form in enumerate(["lyapunov", "care E S", "dare G", "sylvester", "nonsymmetric"]):
        solution = problems.solved(form, 24, seed, is_complex=seed == 2)[1]
        estimate, exact = (
            solution.condition(norm="entrywise", method=m) for m in ("estimate", "exact")
        )
        ratios += [estimate.relative[name] / value for name, value in exact.relative.items()]
        ratios.append(exact.sep / estimate.sep)
    assert 0.3 < min(ratios) <= max(ratios) < 1 + 1e-9
    assert np.median(ratios) >= 0.95


def test_the_condition_names_the_entry_that_matters_and_keeps_it_in_a_pickle():
    solution = mateq.Lyapunov([[-1, 0], [1e3, -1]], [[1, 0], [0, 0]]).solve()
    condition = solution.condition(norm="entrywise")
    assert condition.entry["A"] == (1, 1)
    assert condition.most_influential(1) == [("A", 1, 0, pytest.approx(2))]
    stored = pickle.loads(pickle.dumps(solution)).condition(norm="entrywise")
    assert stored == condition
    assert stored.most_influential() == condition.most_influential()


def cheap_control():
    A = np.vstack([-np.poly(-np.arange(1.0, 5))[1:], np.eye(3, 4)])
    return mateq.Riccati(A, [1, 0, 0, 0], np.eye(4), 1e-16)


@pytest.mark.parametrize("seed", [None, 2, 22, 33, 63, 78, 131], ids=str)
def test_cancellation_costs_no_digits(seed):
    """Cheap control, loops that are nearly nilpotent, and spectra next to the boundary."""
    equation = cheap_control() if seed is None else problems.hard(seed)
    solution = equation.solve()
    X, draw = solution.X, problems.Draw(1, np.iscomplexobj(solution.X))
    W = draw.matrix(*X.shape)
    gradient, condition = solution.gradient(W), solution.condition(norm="entrywise")
    for name, Z in equation.coefficients.items():
        basis, J = exact_derivatives(equation, X, name)
        change = random_change(equation, name, draw)
        moved = (J @ np.tensordot(basis.conj(), change).real).reshape(X.shape)
        G = np.tensordot((W.conj().ravel() @ J).real, basis, 1)
        for found, exact in ((solution.derivative({name: change}), moved), (gradient[name], G)):
            assert np.abs(found - exact).max() <= 1e-8 * np.abs(exact).max()
        largest = exact_moves(equation, X, name, np.abs(Z)).max()
        assert condition.absolute[name] == pytest.approx(largest, rel=1e-3)


def test_rounding_does_not_pass_for_an_entrywise_condition():
    """In double precision it comes out as 6e11."""
    equation = problems.hard(104)
    solution = equation.solve()
    moves = exact_moves(equation, solution.X, "A", np.abs(equation.coefficients["A"]))
    relative = solution.condition(norm="entrywise").relative["A"]
    assert relative == pytest.approx(moves.max() / np.abs(solution.X).max(), rel=1e-5)


def test_more_digits_serve_complex_directions_of_real_data():
    solution = cheap_control().solve()
    draw = problems.Draw(4, is_complex=True)
    change, W = draw.matrix(4, 1), draw.matrix(4, 4)
    moved = solution.derivative({"B": change})
    data = {name: M + 0j for name, M in cheap_control().coefficients.items()}
    ends = [mateq.Riccati(**data | {"B": data["B"] + h * change}).solve() for h in (1e-7, -1e-7)]
    assert np.abs(moved - (ends[0].X - ends[1].X) / 2e-7).max() < 1e-3 * np.abs(moved).max()
    total = np.vdot(solution.gradient(W)["B"], change).real
    assert total == pytest.approx(np.vdot(W, moved).real, rel=1e-8)


def test_a_large_equation_takes_more_digits_only_where_rounding_shows():
    """X is nearly a multiple of I, so a skew change of A cancels to 1e-13 of its terms."""
    n, rng = 40, np.random.default_rng(0)
    M, N = (rng.integers(-8, 9, (n, n)) for _ in range(2))
    A, skew = (M - M.T) / 8 - np.eye(n), (N - N.T) / 3
    tilt = np.diag(rng.integers(1, 9, n)) * 2.0**-44
    solution = mateq.Lyapunov(A, 6 * np.eye(n) - A @ tilt - tilt @ A.T).solve()
    assert np.array_equal(solution.X, 3 * np.eye(n) + tilt)
    solution.derivative({"A": N})
    assert "more_digits" not in vars(solution._at_solution)
    expected = mateq.Lyapunov(A, skew @ tilt - tilt @ skew).solve().X
    assert np.abs(solution.derivative({"A": skew}) - expected).max() < 1e-8 * np.abs(expected).max()
