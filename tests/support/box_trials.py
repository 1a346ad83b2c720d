"""Equations moved to the corners of a box of data, and solved again.

From tests/: `python -m support.box_trials 320`, which makes 36 trials a seed.
"""

import sys

import numpy as np

import mateq
from support import problems


def is_hermitian(equation, name):
    return name in equation._hermitian_names


def random_box(equation, draw):
    """Fractions, arrays of widths and parameters, for a random part of the coefficients."""
    rng, data = draw.rng, equation.coefficients
    style = rng.choice(["widths", "widths", "parameters", "both"])

    def some():
        return [str(k) for k in rng.choice(list(data), rng.integers(1, len(data) + 1), False)]

    def like(name):
        M = draw.matrix(*data[name].shape) * 10 ** rng.uniform(-1, 0)
        sizes = np.abs(data[name])
        if is_hermitian(equation, name):
            M, sizes = M + M.conj().T, np.maximum(sizes, sizes.T)
        return M * sizes

    widths = {
        name: np.abs(like(name)) if rng.random() < 0.5 else 10 ** rng.uniform(-2, 0)
        for name in (some() if style != "parameters" else ())
    }
    count = 0 if style == "widths" else rng.integers(1, 3)
    return widths, [{name: like(name) for name in some()} for _ in range(count)]


def times(t, widths, parameters):
    scaled = [{name: t * M for name, M in changes.items()} for changes in parameters]
    return {name: t * w for name, w in widths.items()}, scaled


def corner(equation, widths, parameters, slopes):
    """The corner at which Σ Re⟨slopes[Z], δZ⟩ is largest."""
    changes = {}
    for name, w in widths.items():
        sizes = w * np.abs(equation.coefficients[name]) if np.isscalar(w) else w
        G = slopes[name]
        if is_hermitian(equation, name):
            G, sizes = G + G.conj().T, np.minimum(sizes, sizes.T)
        changes[name] = sizes * G / np.where(G == 0, 1, np.abs(G))
    for parameter in parameters:
        sign = np.sign(sum(np.vdot(slopes[name], M).real for name, M in parameter.items()))
        for name, M in parameter.items():
            changes[name] = changes.get(name, 0) + sign * M
    return changes


def solved_again(equation, solution, changes, steps=4):
    """By the same word where one selects the solution, and else along the way."""
    if solution._model.names_its_solution:
        return equation.perturbed(changes).solve()
    for step in range(1, steps + 1):
        moved = equation.perturbed({name: M * (step / steps) for name, M in changes.items()})
        solved = moved._model(solution._choices).search(solution.X)
        solution = moved._deliver(solved, solution._choices, refine=True)
    return solution


def share(moved, solution, box):
    """The largest move of an entry over its radius, less the rounding of the new entry."""
    pairs = [(moved.X, solution.X, box.radius)]
    if box.gain_radius is not None:
        pairs.append((moved.gain, solution.gain, box.gain_radius))
    moves = [(np.abs(new - old) - np.spacing(np.abs(new)), radius) for new, old, radius in pairs]
    return max((move / (radius + 5e-324)).max() for move, radius in moves)


def draw_problem(seed):
    """Benign, in wild units, or hard."""
    draw = problems.Draw(seed, is_complex=seed % 4 == 3)
    if seed % 3 == 0:
        equation = problems.hard(seed)
        return equation, equation.solve(), draw
    form = problems.FORMS[draw.rng.integers(len(problems.FORMS))]
    n = int(draw.rng.integers(1, 5))
    if seed % 3 == 1 and form in problems.CLASSICAL_FORMS:
        units = 2.0 ** draw.rng.integers(-30, 31, n)
        data, _ = problems.rescale_states(form, problems.benign_data(form, n, draw), units)
        equation = problems.build(form, data)
        return equation, equation.solve(), draw
    return *problems.solved(form, n, seed, draw.is_complex), draw


def trials(seed):
    """Yields move / radius for 36 corners of two boxes, at up to 99% of the tolerance."""
    try:
        equation, solution, draw = draw_problem(seed)
    except mateq.MateqError:
        return
    widths, parameters = random_box(equation, draw)
    tolerance = solution.tolerance(widths, entrywise=True, parameters=parameters)
    if tolerance < 1e-11:  # The trials would be lost in the rounding of the perturbed data.
        return
    for fraction in (0.99, 10 ** draw.rng.uniform(-2, 0)):
        scaled = times(fraction * min(tolerance, 100), widths, parameters)
        box = solution.enclosure(*scaled)
        for radius in (box.radius, box.gain_radius):
            assert radius is None or np.isfinite(radius).all(), (seed, fraction, tolerance)
        worst = solution.worst_perturbation(scaled[0], entrywise=True, parameters=scaled[1])
        corners = [worst]
        for _ in range(4):
            W = np.zeros(solution.X.shape, solution.X.dtype)
            W.flat[draw.rng.integers(W.size)] = draw.matrix(1, 1).item()
            noise = {name: draw.matrix(*Z.shape) for name, Z in equation.coefficients.items()}
            corners += [corner(equation, *scaled, G) for G in (solution.gradient(W), noise)]
        for changes in corners + [{name: -M for name, M in c.items()} for c in corners]:
            inside = {name: M * (1 - 1e-3) for name, M in changes.items()}
            yield share(solved_again(equation, solution, inside), solution, box)


if __name__ == "__main__":
    shares = {seed: list(trials(seed)) for seed in range(int(sys.argv[1]))}
    outside = [seed for seed, values in shares.items() if max(values, default=0) > 1]
    values = np.concatenate(list(shares.values()))
    print(f"{len(values)} trials; move / radius: median {np.median(values):.3f},", end=" ")
    print(f"largest {values.max():.6f}; seeds with an entry outside: {outside}")
    sys.exit(bool(outside))
