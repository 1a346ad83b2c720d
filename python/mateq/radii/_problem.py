"""What a radius with a λ was asked of: enough to evaluate it again anywhere in the plane."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.linalg

from mateq._matrices import Matrix, normalized, shifted
from mateq.radii._arguments import Structure
from mateq.radii._region import Region


@dataclass(frozen=True, eq=False)
class RadiusProblem:
    """Only data, so that it pickles. If the structure is transposed, A and B are Aᴴ and Cᴴ.

    The methods answer for the system as the user gave it.
    """

    name: str
    A: Matrix
    B: Matrix
    structure: Structure
    region: Region

    def as_plain_data(self) -> dict[str, Any]:
        """For a pickle, which must not name a private class."""
        return vars(self) | {"structure": vars(self.structure), "region": self.region.name}

    @classmethod
    def from_plain_data(cls, data: Mapping[str, Any]) -> Self:
        structure, region = Structure(**data["structure"]), Region[data["region"]]
        return cls(data["name"], data["A"], data["B"], structure, region)

    @property
    def is_real(self) -> bool:
        """Whether λ and its conjugate have the same radius."""
        matrices = [self.A, self.B, *(M for pair in self.pairs for M in pair if M is not None)]
        return not any(map(np.iscomplexobj, matrices))

    def eigenvalues(self) -> Matrix:
        A, exponent = normalized(self.A)
        return self.turned(shifted(scipy.linalg.eigvals(A), exponent))

    @property
    def pairs(self) -> Sequence[tuple[Matrix | None, Matrix | None]]:
        single = [(self.structure.D, self.structure.E)]
        return single if self.structure.blocks is None else self.structure.blocks

    def turned(self, points: Matrix) -> Matrix:
        return points.conj() if self.structure.transposed else points
