"""What a radius with a λ was asked of: enough to evaluate it again anywhere in the plane."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy.linalg

from mateq._matrices import Matrix, normalized, shifted
from mateq.radii._arguments import Structure
from mateq.radii._hautus import HautusSearch
from mateq.radii._region import Region
from mateq.radii._search import Pointwise
from mateq.radii._stability import pointwise_radius

_ROUGH = 1e-2


@dataclass(frozen=True, eq=False)
class Question:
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
        matrices = [self.A, self.B, *(M for pair in self._pairs for M in pair if M is not None)]
        return not any(map(np.iscomplexobj, matrices))

    def eigenvalues(self) -> Matrix:
        A, exponent = normalized(self.A)
        return self._turned(shifted(scipy.linalg.eigvals(A), exponent))

    def pointwise(self) -> Pointwise:
        """The function that the search minimizes. With blocks, that of its upper bound."""
        if self.name == "stability":
            return pointwise_radius(self.A, self.structure.D, self.structure.E, self.region, _ROUGH)
        search = HautusSearch(self.A, self.B, self.region, _ROUGH, seconds=0)
        singles = [search.pointwise(D, E, self.structure.norm) for D, E in self._pairs]
        return lambda points: np.min([single(self._turned(points)) for single in singles], axis=0)

    @property
    def _pairs(self) -> Sequence[tuple[Matrix | None, Matrix | None]]:
        single = [(self.structure.D, self.structure.E)]
        return single if self.structure.blocks is None else self.structure.blocks

    def _turned(self, points: Matrix) -> Matrix:
        return points.conj() if self.structure.transposed else points
