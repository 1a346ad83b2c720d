"""The condition for a dense A: that of the dense equation, with W in the place of Q = W Wᴴ."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mateq._matrices import (
    FrozenMapping,
    adjoint,
    hermitian_part,
    ldexp,
    normalized,
    product,
    shifted,
)
from mateq.analysis._condition import Condition
from mateq.analysis._solution import Solution
from mateq.equations._lyapunov import DiscreteLyapunov, Lyapunov
from mateq.equations._riccati._classes import Riccati
from mateq.factored._form import Form

_MOST_ROUNDS = 30


def dense_condition(form: Form, names: Mapping[str, str]) -> Condition:
    """`names` has the user's name for each field of the form that was given."""
    # W / 2^e and B 2^e give X / 4^e, so that Q fits in double precision.
    W, e = normalized(form.W)
    Q = hermitian_part(product(W, adjoint(W)))
    A: Any = form.A
    E: Any = form.E
    solution: Solution
    if form.B is None:
        solution = (DiscreteLyapunov if form.discrete else Lyapunov)(A, Q, E=E).solve()
    else:
        E = None if E is None else adjoint(E)
        solution = Riccati(adjoint(A), shifted(form.B, e), Q, form.R, E=E).solve()
    dense = solution.condition()
    gain, change = 0.0, W + 0.1 * np.random.default_rng(0).standard_normal(W.shape)
    for _ in range(_MOST_ROUNDS if W.any() else 0):
        half = product(change / np.linalg.norm(change), adjoint(W))
        move, exponent = normalized(solution.derivative({"Q": half + adjoint(half)}))
        before, gain = gain, ldexp(float(np.linalg.norm(move)), exponent)
        if gain <= 1.001 * before:
            break
        change = normalized(product(solution.gradient(move)["Q"], W))[0]
    X, exponent = normalized(solution.X)
    ratio = float(np.linalg.norm(W) / np.linalg.norm(X)) if gain else 0.0
    absolute = {**dense.absolute, "W": gain}
    relative = {**dense.relative, "W": ldexp(gain, -exponent) * ratio}
    powers = {"W": e, "B": 3 * e}
    return Condition(
        FrozenMapping(
            {name: ldexp(absolute[k], powers.get(k, 2 * e)) for k, name in names.items()}
        ),
        FrozenMapping({name: relative[k] for k, name in names.items()}),
        dense.sep,
        "fro",
        "estimate",
    )
