"""From the input of `mateq solve` to an equation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mateq import Equation, InputError, Solution
from mateq._cli._inputs import load_inputs, load_model
from mateq._cli._kinds import KINDS
from mateq._cli._origin import Origin
from mateq._cli._signatures import INTEGER_OPTIONS
from mateq._input import MatrixLike, as_matrix, shaped, square, with_columns
from mateq._matrices import Matrix, adjoint, product


@dataclass(frozen=True)
class Problem:
    """An equation, where its data came from, and the files that were read."""

    equation: Equation[Solution]
    origin: Origin
    files: list[Path]


def load_problem(
    kind: str, inputs: Sequence[str], model: Path | None, options: Mapping[str, str]
) -> Problem:
    """The equation that FILE, NAME=FILE[:VARIABLE] ... or --model FILE describes.

    `options` has the integers that were given as options, by the name of their parameter.
    """
    given = load_inputs(kind, KINDS[kind], inputs, model, options)
    if isinstance(given, Path):
        return _from_model(kind, given)
    signature, data = given.signature, given.data
    integers = {name: _integer(name, data[name]) for name in INTEGER_OPTIONS if name in data}
    equation = signature({**data, **integers})
    # The origin gains the integers, so that a default sign does not go unnoticed.
    values = (f"{name} = {getattr(equation, name)}" for name in signature.pick(INTEGER_OPTIONS))
    origin = replace(given.origin, text="; ".join([given.origin.text, *values]))
    return Problem(equation, origin, given.files)


def _integer(name: str, value: MatrixLike) -> int:
    """MATLAB stores an integer as a 1 x 1 matrix of doubles."""
    matrix = as_matrix(name, value)
    if matrix.size != 1:
        raise InputError(f"{name} must be one integer, but it has shape {np.shape(value)}")
    number = matrix.item()
    if number != int(number.real):
        raise InputError(f"{name} must be an integer, not {number}")
    return int(number.real)


def _from_model(kind: str, path: Path) -> Problem:
    """Q = B Bᴴ or Cᴴ C. Model files use the letters Q, R and S for other things."""
    signature, weight = KINDS[kind].signatures[0], KINDS[kind].weight
    if weight is None:
        raise InputError(
            f"--model does not apply to {kind}: a state-space model defines Gramians and "
            f"regulators, but no equation of this kind. Give {KINDS[kind]} as FILE or NAME=FILE"
        )
    matrices, origin, files = load_model(path, "AB" if weight == "B" else "ABC")
    n = len(square("A", matrices["A"]))
    if weight == "B":
        B = shaped("B", matrices.pop("B"), n, None, "A")
        matrices["Q"], formula = _gram(B, "B"), "Q = B B'"
    else:
        C = with_columns("C", matrices.pop("C"), n, "A")
        matrices["Q"], formula = _gram(adjoint(C), "C"), "Q = C' C, R = I"
    return Problem(signature(matrices), replace(origin, text=f"{origin.text}; {formula}"), files)


def _gram(F: Matrix, name: str) -> Matrix:
    """F Fᴴ, for an F in double precision."""
    Q = product(F, adjoint(F))
    if F.any() and not np.finfo(float).tiny <= np.abs(Q).max() < np.inf:
        raise InputError(f"the square of {name} does not fit in double precision; change its units")
    return Q
