"""Upper bounds and estimates of operator norms on hard data, against high precision."""

import numpy as np
import scipy.linalg

import mateq
from support import problems, reference

KINDS = ("graded", "lightly damped", "cheap control")
_MIXED = ["lyapunov unstable", "stein unstable"]


def graded(n, draw):
    """States in units up to 2³⁰ apart."""
    forms = [form for form in problems.CLASSICAL_FORMS if "unstable" not in form] + _MIXED
    form = forms[draw.rng.integers(len(forms))]
    bits = draw.rng.integers(5, 16)
    units = 2.0 ** draw.rng.integers(-bits, bits + 1, n)
    return problems.build(
        form, problems.rescale_states(form, problems.benign_data(form, n, draw), units)[0]
    )


def oscillators(n, draw, discrete):
    """With damping down to 1e-9, in a basis that is not orthogonal."""
    damping = 10 ** draw.rng.uniform(-9, -3)
    blocks = [
        w * np.array([[-damping, 1], [-1, -damping]]) for w in draw.rng.uniform(0.2, 3, n // 2)
    ]
    A = scipy.linalg.block_diag(*blocks, *[-1.0] * (n % 2))
    V = draw.conditioned(n, 0.5)
    return V @ (scipy.linalg.expm(A) if discrete else A) @ np.linalg.inv(V)


def lightly_damped(n, draw):
    family = draw.rng.integers(6)
    discrete = family % 2 == 1
    A = oscillators(n, draw, discrete)
    if family < 2:
        return (mateq.DiscreteLyapunov if discrete else mateq.Lyapunov)(A, draw.definite(n))
    if family < 4:
        kind = mateq.GeneralizedSylvester if discrete else mateq.Sylvester
        return kind(A, oscillators(n, draw, discrete), draw.matrix(n, n))
    weight = 10 ** draw.rng.uniform(0, 12)
    kind = mateq.DiscreteRiccati if discrete else mateq.Riccati
    return kind(A, draw.matrix(n, 1 + n // 4), draw.definite(n), weight * np.eye(1 + n // 4))


def cheap_control(n, draw):
    """With R down to 1e-24."""
    discrete, m = draw.rng.random() < 0.5, int(draw.rng.integers(1 + n // 4, n + 1))
    R = 10 ** draw.rng.uniform(-24, -6) * draw.definite(m)
    kind = mateq.DiscreteRiccati if discrete else mateq.Riccati
    return kind(draw.dynamics(n, discrete, False), draw.matrix(n, m), draw.definite(n), R)


def hard_equation(kind, n, seed):
    make = (graded, lightly_damped, cheap_control)[KINDS.index(kind)]
    return make(n, problems.Draw([seed, n], seed % 4 == 3))


def as_if_large(equation):
    """The solution, with norms by the O(n³) methods alone, as at a large order."""
    solution = equation.solve()
    solution._at_solution.expansion.dimension = 10**6
    return solution


def outcome(seed):
    """Asserts that no upper bound is below the norm, and that no estimate is far from it."""
    equation = hard_equation(KINDS[seed % 3], 1 + seed // 3 % 2, seed)
    try:
        solution = as_if_large(equation) if seed % 5 < 2 else equation.solve()
    except mateq.MateqError as error:
        return f"refused: {type(error).__name__}"
    names = list(equation.coefficients)
    name = names[seed // 6 % len(names)]
    true = np.linalg.norm(reference.jacobian(equation, solution.X, name), 2)
    bound = solution.perturbation_bound({name: 1.0}, method="upper")
    assert true * (1 - 1e-15) <= bound.est1, (seed, name)
    assert true / 2 <= solution.condition().absolute[name] <= 2 * true, (seed, name)
    return "proven" if bound.rigorous else "solved"
