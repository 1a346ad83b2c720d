"""The benchmark collections and the field cases."""

import numpy as np
import pytest
from support.cases import benchmark_cases, field_cases, needs_shared

import mateq

BENCHMARKS = benchmark_cases()
REFUSALS = {
    "care_hinf_gamma_too_small": (mateq.NoSolutionError, "j on the imaginary axis.*gamma"),
    "care_undetectable_oscillator": (mateq.NoSolutionError, "2j lies on the imaginary axis"),
    "care_unstabilizable_2x2": (mateq.NoSolutionError, "eigenvalue 0.5 .* not stabilizable"),
    "dlyap_unit_root": (mateq.SingularEquationError, "eigenvalues 1 and 1"),
    "lyap_mirrored_eigenvalues": (mateq.SingularEquationError, "0.75 and -?0.75"),
    "lyap_singular_consistent": (mateq.SingularEquationError, "eigenvalues 0 and 0"),
    "sylv_shared_eigenvalue": (mateq.SingularEquationError, "eigenvalue [12] and B has -[12]"),
}


def name_of(case):
    return case.name


def check_last_digit(case):
    solution = case.equation().solve()
    error = case.error(solution.X)
    assert error <= 2e-16
    # The reference itself has 32 digits.
    assert error - 1e-30 <= solution.error_bound <= 4e-16
    return solution


@pytest.mark.parametrize("case", field_cases(), ids=name_of)
def test_field_case(case):
    if case.X is not None:
        assert np.isfinite(check_last_digit(case).condition().value)
        return
    error, message = REFUSALS[case.name]
    with pytest.raises(error, match=message):
        case.equation().solve()


@needs_shared
@pytest.mark.parametrize("case", [c for c in BENCHMARKS if not c.critical], ids=name_of)
def test_benchmark_case(case):
    solution = check_last_digit(case)
    assert solution.proven
    if case.inv_sep is not None:
        assert 0.99 <= 1 / solution.condition().sep / case.inv_sep <= 1 + 1e-5


@needs_shared
def test_the_critical_case_needs_marginal_and_admits_its_lost_digits():
    (case,) = (case for case in BENCHMARKS if case.critical)
    with pytest.raises(mateq.NoSolutionError, match=r"1j on the imaginary axis.*marginal=True"):
        case.equation().solve()
    solution = case.equation().solve(marginal=True)
    assert case.error(solution.X) <= solution.error_bound
    assert 1e-9 < solution.error_bound < 1e-6
    assert not solution.proven
    np.testing.assert_allclose(np.sort(solution.poles.imag), [-1, 1], atol=1e-6)


@needs_shared
def test_assess_is_tight_on_the_benchmarks():
    rng = np.random.default_rng(0)
    ratios = []
    for case in BENCHMARKS:
        if len(case.X) <= 12 and not case.critical:
            noise = rng.standard_normal(case.X.shape)
            Y = case.X + (noise + noise.T) * np.abs(case.X).max() * 10 ** -rng.uniform(3, 12)
            ratios.append(case.equation().assess(Y).error_bound / case.error(Y))
    assert 1 <= min(ratios) <= max(ratios) < 1.01
