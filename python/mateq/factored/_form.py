"""The one form that every equation of this package is brought to."""

from dataclasses import dataclass

from scipy.sparse import csc_array

from mateq._matrices import Matrix


@dataclass(frozen=True)
class Form:
    """A X Eᴴ + E X Aᴴ − E X B R⁻¹ Bᴴ X Eᴴ + W Wᴴ = 0, or if discrete A X Aᴴ − E X Eᴴ + W Wᴴ = 0.

    It holds exactly the user's numbers, all of one dtype: a Riccati equation has Aᴴ, Eᴴ and W = Cᴴ. A and E are both
    sparse or both dense. An E or an R of None is I, and a linear equation has no B.
    """

    A: csc_array | Matrix
    E: csc_array | Matrix | None
    W: Matrix
    B: Matrix | None
    R: Matrix | None
    discrete: bool
