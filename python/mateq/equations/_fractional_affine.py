"""The fractional-affine equation."""

from collections.abc import Iterator
from contextlib import suppress

from mateq._errors import MateqError
from mateq._input import MatrixLike, shaped, square
from mateq._matrices import Matrix
from mateq.equations._methods._formula import Formula
from mateq.equations._newton import NewtonEquation
from mateq.equations._sylvester import Sylvester


class FractionalAffine(NewtonEquation):
    """C + A X + X B + D X⁻¹ E = 0, for square matrices of one order.

    By default the search starts at the solution without the last term, which gives the largest
    solution where that term is weak, and then at multiples of the identity.

    >>> FractionalAffine(2, 0, -3, 1, 1).solve().X
    array([[1.]])
    """

    _formula = Formula("C", "A X", "X B", "D inv E", denominator=["X"])

    def __init__(
        self, A: MatrixLike, B: MatrixLike, C: MatrixLike, D: MatrixLike, E: MatrixLike
    ) -> None:
        matrices = {"A": square("A", A)}
        n = len(matrices["A"])
        for name, value in {"B": B, "C": C, "D": D, "E": E}.items():
            matrices[name] = shaped(name, value, n, n, "A")
        super().__init__(matrices, {})

    def _first_starts(self) -> Iterator[Matrix]:
        m = self._matrices
        with suppress(MateqError):
            yield Sylvester(m["A"], m["B"], -m["C"]).solve().X
