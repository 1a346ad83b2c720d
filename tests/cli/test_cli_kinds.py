"""`mateq solve` for numbered matrices, exponents and signs, and its choice among solutions."""

import numpy as np
import pytest
from support.cli import rows_of, save, strict_json

import mateq
from mateq import gallery

I = np.eye(2)
M, N, P, W = np.random.default_rng(1).uniform(-0.4, 0.4, (4, 2, 2))
PAIRS = [(I + M, 2 * I + N), (P, W)]
CASES = {
    "generalized-sylvester": (mateq.GeneralizedSylvester(M, N, P, E=I + W), {}),
    "linear": (mateq.Linear(N, PAIRS), {}),
    "nonsymmetric-riccati": (mateq.NonsymmetricRiccati(M - I, N - 2 * I, P, W), {}),
    "quadratic": (mateq.Quadratic(N, PAIRS, [(M, N, P), (W, P, M)]), {}),
    "unilateral-quadratic": (mateq.UnilateralQuadratic(M, 2 * I + N, P), {}),
    "power": (mateq.Power(N, PAIRS, M, W, 3), {"s": 3}),
    "fractional-affine": (mateq.FractionalAffine(I + M, I + N, P - 4 * I, W, M), {}),
    "rational": (mateq.Rational(M, 2 * I, sign=-1), {"sign": -1}),
}
each_kind = pytest.mark.parametrize("kind", CASES)


@pytest.fixture(autouse=True)
def _workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("cube.npz", C=-64, D=1, E=1)  # xˢ = 64
    save("roots.npz", Q=2, A1=-3, B1=1, C1=1, D1=1, E1=1)  # (x − 1)(x − 2) = 0
    save("rational.npz", A=2, Q=5)  # x + 4 / x = 5
    save("unsymmetric.npz", A=-1, B=-2, C=2, D=1)  # (x − 1)(x − 2) = 0, with B + D X = x − 2
    save("riccati.npz", A=[[0, 1], [0, 0]], B=[0, 1], Q=np.diag([4, 5]))  # Poles ±1 and ±2.


@each_kind
def test_each_kind_gives_what_the_library_gives_in_each_form(solve, kind):
    equation, integers = CASES[kind]
    expected = equation.solve().X
    save("in.npz", **equation.coefficients, **integers, Z1=I)
    save("in.mat", **equation.coefficients, **{n: float(v) for n, v in integers.items()})
    words = " ".join(f"{name}=in.mat" for name in reversed([*equation.coefficients, *integers]))
    for inputs in ("in.npz", "in.mat", words):
        assert np.array_equal(solve(f"{kind} {inputs}"), expected)


@each_kind
def test_uncertainty_in_every_coefficient(run, kind):
    equation, integers = CASES[kind]
    save("in.npz", **equation.coefficients)
    sizes = dict.fromkeys(equation.coefficients, 1e-4)
    words = " ".join(f"{name}={value}" for name, value in (sizes | integers).items())
    report = strict_json(run(f"solve {kind} --json --uncertainty {words} in.npz"))
    expected = equation.solve().perturbation_bound(sizes, relative=True)
    assert report["uncertainty"] == sizes
    assert report["relative"].keys() == sizes.keys()
    assert report["non_local"] == pytest.approx(expected.non_local)
    assert "non-local" in rows_of(run(f"solve {kind} in.npz --uncertainty {words}"))


@each_kind
def test_a_percentage_in_every_coefficient(run, kind):
    equation, integers = CASES[kind]
    save("in.npz", **equation.coefficients)
    widths = dict.fromkeys(equation.coefficients, "0.0001%")
    words = " ".join(f"{name}={value}" for name, value in (widths | integers).items())
    report = strict_json(run(f"solve {kind} --json --uncertainty {words} in.npz"))
    first_order = 1e-6 * report["entrywise_condition"] * np.abs(equation.solve().X).max()
    assert 0.5 * first_order < np.max(report["radius"]) < 1.1 * first_order


def test_a_critical_equation_is_reported_without_a_non_local_bound(run):
    save("in.npz", **gallery.bass_example(2)[0].coefficients)
    report = strict_json(run("solve rational in.npz --json --uncertainty A=1e-6"))
    assert 1e-10 < report["error_bound"] < 1e-6
    assert report["non_local"] is None


@each_kind
def test_model_is_refused_with_its_cause(refuse, kind):
    assert f"not apply to {kind}: a state-space" in refuse(f"solve {kind} --model absent.mat")


def test_terms_beyond_the_ninth_count(solve, run):
    terms = {f"{letter}{k}": k for letter in "BA" for k in range(11, 0, -1)}
    save("in.npz", C=-sum(k * k for k in range(1, 12)), **terms)
    assert solve("linear in.npz").item() == 1
    assert "A9, B9, A10, B10" in rows_of(run("solve linear in.npz"))["data"]


@pytest.mark.parametrize(
    ("kind", "names", "cause"),
    [
        ("linear", "C", "missing A1, B1:"),
        ("linear", "A1 B1", "missing C:"),
        ("linear", "C A1 B1 A2", "missing B2:"),
        ("linear", "C B1 A2 B2", "missing A1:"),
        ("linear", "C A1 B1 A3 B3", "missing A2, B2 before A3:"),
        ("linear", "C A1 B1 B99999999999", "missing A2, B2 before B99999999999:"),
        ("linear", "C A0 B0 A1 B1", "A0 is in no term"),
        ("linear", "C A1 B1 A02 B02", "A02 is in no term"),
        ("quadratic", "Q", "missing A1, B1:"),
        ("quadratic", "Q A1 B1 C1 E1", "missing D1:"),
        ("quadratic", "Q A1 B1 C2 D2 E2", "missing C1, D1, E1 before C2:"),
        ("power", "C D E", "--exponent"),
        ("power", "C A1 D E s", "missing B1:"),
    ],
)
def test_what_is_missing_is_named(refuse, kind, names, cause):
    save("in.npz", **dict.fromkeys(names.split(), 2))
    assert cause in refuse(f"solve {kind} in.npz")
    assert cause in refuse(f"solve {kind} " + " ".join(f"{n}=in.npz" for n in names.split()))


@pytest.mark.parametrize(
    ("arguments", "x"),
    [
        ("power cube.npz s=3", 4),
        ("power --exponent 3 cube.npz", 4),
        ("power C=cube.npz D=cube.npz E=cube.npz s=3", 4),
        ("power C=cube.npz D=cube.npz E=cube.npz --exponent 3", 4),
        ("power cube.npz s=rational.npz:Q", 64**0.2),
        ("rational rational.npz", 4),
        ("rational rational.npz --sign +1", 4),
        ("rational rational.npz --sign -1", (5 + 41**0.5) / 2),
        ("rational sign=-1 rational.npz", (5 + 41**0.5) / 2),
        ("rational rational.npz --select minimal", 1),
        ("rational rational.npz --select 2 --method bass", 1),
        ("nonsymmetric-riccati unsymmetric.npz", 1),
        ("nonsymmetric-riccati unsymmetric.npz --select antistabilizing", 2),
        ("nonsymmetric-riccati unsymmetric.npz --select 0", 2),
        ("nonsymmetric-riccati unsymmetric.npz --select -1", 1),
        ("quadratic roots.npz", 1),
        ("quadratic roots.npz --start rational.npz:Q --method newton", 2),
    ],
)
def test_scalar_equations(solve, arguments, x):
    assert solve(arguments).item() == pytest.approx(x, rel=1e-15)


def test_the_command_line_overrides_the_file_and_the_report_says_what_was_used(run, solve):
    save("in.npz", C=-64, D=1, E=1, s=5)
    assert solve("power in.npz s=3").item() == 4
    assert rows_of(run("solve power in.npz s=3"))["data"] == "C, D, E from in.npz; s = 3"
    assert rows_of(run("solve rational rational.npz"))["data"].endswith("; sign = 1")


def test_start_is_the_variable_x_or_the_only_one(solve):
    np.save("start.npy", 2.2)
    save("start.mat", other=0, X=2.2)
    for file in ("start.npy", "start.mat"):
        assert solve(f"quadratic roots.npz --start {file}").item() == 2


@pytest.mark.parametrize("select", [" -1,2", "=-1,2", " 2,-1", " [-1,2]", " -.999+0i,2"])
def test_select_takes_poles(solve, select):
    X = solve(f"riccati riccati.npz --select{select}")
    assert np.sort(np.linalg.eigvals([[0, 1], -X[1]])) == pytest.approx([-1, 2])


def test_select_takes_complex_eigenvalues(solve, refuse):
    equation, X = gallery.bass_example(3)
    save("in.npz", **equation.coefficients)
    assert "--select takes their eigenvalues" in refuse("solve rational in.npz", 1)
    assert solve("rational in.npz --select -0.866+0.5j,-0.866-0.5i,0") == pytest.approx(X)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("power cube.npz s=2.5", "s must be an integer, not 2.5"),
        ("power cube.npz s=three", "not 'three'"),
        ("power cube.npz s=nan", "NaN"),
        ("power cube.npz s=", "followed by an integer"),
        ("power cube.npz s=1", "from 2 to 1000"),
        ("power cube.npz s=riccati.npz:A", "s must be one integer"),
        ("power cube.npz s=3 --exponent 3", "s is given twice"),
        ("power cube.npz s=3 C=cube.npz", "exactly one way"),
        ("power --model cube.npz s=3", "--model does not apply"),
        ("power cube.npz s=3 --sign 1", "--sign does not apply to power"),
        ("power cube.npz s=3 --uncertainty A1=0.1", "'A1'"),
        ("rational rational.npz --sign 0", "+1 or -1"),
        ("rational rational.npz s=3", "no parameter s"),
        ("rational rational.npz --exponent 3", "--exponent does not apply to rational"),
        ("rational rational.npz --marginal", "--marginal does not apply"),
        ("rational rational.npz --select best", "'maximal', 'minimal'"),
        ("rational rational.npz --select=", "--select takes a word"),
        ("rational rational.npz --select 1;2", "--select takes a word"),
        ("rational rational.npz --select 0.5,2", "list of 1"),
        ("rational rational.npz --select 7", "They are 0.5, 2"),
        ("rational rational.npz --method schur", "'doubling'"),
        ("riccati riccati.npz --method newton", "--method newton needs --start,"),
        ("lyapunov riccati.npz --start cube.npz:C", "--start does not apply"),
        ("quadratic roots.npz --select minimal", "--select does not apply"),
        ("quadratic roots.npz --start=", "followed by a file"),
        ("quadratic roots.npz --start cube.npz", "--start cube.npz:VARIABLE"),
        ("quadratic roots.npz --start riccati.npz:A", "start must have shape (1, 1)"),
        ("quadratic roots.npz --start cube.npz:D --output cube.npz", "input"),
    ],
)
def test_bad_arguments(refuse, arguments, cause):
    assert cause in refuse(f"solve {arguments}")


def test_a_failed_search_suggests_a_start(refuse):
    save("in.npz", C=1, D=1, E=1, s=2)  # x² = −1
    assert "--start" in refuse("solve power in.npz", 1)
