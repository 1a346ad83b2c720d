"""Small equations of every class whose entries span the whole range of doubles."""

import warnings

import flint
import numpy as np

import mateq
from support import problems, reference

FORMS = problems.CLASSICAL_FORMS + problems.PLANTED_FORMS
# A product of five doubles, and a sum of such, is exact in this many bits.
BITS = 11000


def shifted(M, exponents):
    """Entry by entry, and no further than a double goes."""
    exponents = np.clip(exponents, -1074, 1020).astype(int)
    parts = [np.ldexp(part, exponents) for part in (np.real(M), np.imag(M))]
    return parts[0] + 1j * parts[1] if np.iscomplexobj(M) else parts[0]


def exponent(rng):
    """Half of them where an entry, or a product of two or three, is about to leave the range."""
    if rng.random() < 0.5:
        return int(rng.uniform(-1, 1) * rng.choice([100, 400, 1074]))
    return int(
        rng.choice([-1050, -1000, -520, -490, -340, 340, 490, 510, 1000]) + rng.normal(0, 12)
    )


def draw_equation(seed):
    draw = problems.Draw(seed, is_complex=seed % 3 == 2)
    rng = draw.rng
    form = FORMS[rng.integers(len(FORMS))]
    data = problems.benign_data(form, int(rng.choice([1, 2, 2])), draw)
    style = rng.choice(["whole", "lines", "entries", "constant"])
    common, few_bits = exponent(rng), rng.random() < 0.3
    for name, M in data.items():
        hermitian = np.array_equal(M, M.conj().T) and name in "QRG"
        M = np.round(4 * M) / 4 if few_bits else M
        if style == "constant":
            powers = common * (name in "QC" or (name != "E" and seed % 2))
        else:
            powers = rng.choice([0, common, -common, exponent(rng)])
        if style == "lines":
            rows, cols = ([exponent(rng) // 3 for _ in range(k)] for k in M.shape)
            powers = powers // 3 + np.add.outer(rows, rows if hermitian else cols)
        elif style == "entries":
            powers = np.reshape([exponent(rng) * (rng.random() < 0.6) for _ in M.flat], M.shape)
            powers = np.minimum(powers, powers.T) if hermitian else powers
            M = np.triu(M) if not hermitian and rng.random() < 0.5 else M
        data[name] = shifted(M, powers)
    return problems.build(form, data), rng


def exact_solution(equation, near):
    """By Newton's method from `near`, to a step of 2⁻¹²⁰⁰ of the solution, in balls."""
    data, X = reference.precise_data(equation), reference.precise(near)
    for _ in range(1400):  # At a critical solution each step gains one bit.
        F, pairs = reference.expand(equation, data, X)
        K = reference.kronecker(pairs)
        if K.mid().det() == 0:  # Rounding has landed between two solutions.
            X = (X * (1 + flint.arb(2) ** -200)).mid()
            continue
        step = K.solve(flint.acb_mat(K.nrows(), 1, F.mid().entries()), algorithm="lu")
        X = (X - flint.acb_mat(X.nrows(), X.ncols(), step.entries())).mid()
        if max(abs(z).upper() for z in step.entries()) <= reference.largest(X) / 2**1200:
            return X
    raise ArithmeticError("Newton's method did not converge")


def require_within_bound(solution, exact, seed):
    Y, bound = reference.precise(solution.X), solution.error_bound
    assert not np.isnan(bound), seed
    if bound < np.inf:
        error, size = reference.largest(Y - exact), reference.largest(Y)
        assert error <= size * flint.arb(bound), (seed, error.str(3), size.str(3), bound)


def outcome(seed):
    """Solves one, and assesses an X near its solution and one far from it."""
    equation, rng = draw_equation(seed)
    with warnings.catch_warnings(), flint.ctx.workprec(BITS):
        warnings.simplefilter("error")
        try:
            solution = equation.solve()
        except mateq.MateqError as error:
            return f"refused: {type(error).__name__}"
        X = solution.X
        exact = exact_solution(equation, X)
        require_within_bound(solution, exact, seed)
        others = [X * (1 - 2.0**-30)]
        if not isinstance(equation, problems.NONLINEAR):  # Those compare X with the nearest one.
            others += [0 * X, shifted(np.ones_like(X), exponent(rng))]
        for Y in others:
            require_within_bound(equation.assess(Y), exact, seed)
    return "proven" if solution.proven else "solved"
