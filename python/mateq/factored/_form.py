"""The one form that every equation of this package is brought to."""

from dataclasses import dataclass

import scipy.linalg
from scipy.sparse import csc_array

from mateq._matrices import Matrix, adjoint, hermitian_part, product


@dataclass(frozen=True)
class Form:
    """A X Eᴴ + E X Aᴴ − E X B R⁻¹ Bᴴ X Eᴴ + W Wᴴ = 0, or if discrete A X Aᴴ − E X Eᴴ + W Wᴴ = 0.

    It holds exactly the user's numbers, all of one dtype: a Riccati equation has Aᴴ, Eᴴ and W = Cᴴ.
    A and E are both sparse or both dense. An E or an R of None is I. A linear equation has no B.
    """

    A: csc_array | Matrix
    E: csc_array | Matrix | None
    W: Matrix
    B: Matrix | None
    R: Matrix | None
    discrete: bool


def gain_of(form: Form, Z: Matrix) -> Matrix | None:
    """R⁻¹ Bᴴ Z Zᴴ Eᴴ, which is the user's gain; None for a linear equation."""
    if form.B is None:
        return None
    inputs = product(adjoint(form.B), Z)
    if form.R is not None and inputs.size:
        inputs = scipy.linalg.cho_solve(scipy.linalg.cho_factor(hermitian_part(form.R)), inputs)
    return product(inputs, adjoint(Z if form.E is None else form.E @ Z))
