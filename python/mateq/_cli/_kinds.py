"""The equations that the command line knows."""

from collections.abc import Callable, Collection, Mapping

import mateq
from mateq import Equation, Solution
from mateq._cli._signatures import Signature, Signatures
from mateq._files import Pattern


class Kind(Signatures[Equation[Solution]]):
    """An equation class on the command line.

    Args:
        builders: its constructors, the usual one first.
        shapes: of the matrices that are not n x n.
        weight: the matrix of a state-space model that gives Q, if the kind takes models.
        discrete: whether poles are stable inside the unit circle.
    """

    def __init__(
        self,
        *builders: Callable[..., Equation[Solution]],
        shapes: Mapping[str, Pattern] | None = None,
        weight: str | None = None,
        discrete: bool = False,
    ) -> None:
        super().__init__(*map(Signature, builders), shapes=shapes)
        self.weight = weight
        self.discrete = discrete

    @property
    def takes_models(self) -> bool:
        return self.weight is not None

    def may_be_model(self, names: Collection[str]) -> bool:
        return self.weight in names and "Q" not in names


_SYLVESTER = {"B": "mm", "C": "nm"}
_RICCATI = {"B": "nm", "R": "mm", "S": "nm"}
_TERMS = {"C": "pq", "Q": "pq", "A#": "pm", "B#": "nq", "C#": "pm", "D#": "nm", "E#": "nq"}

KINDS = {
    "lyapunov": Kind(mateq.Lyapunov, weight="B"),
    "discrete-lyapunov": Kind(mateq.DiscreteLyapunov, weight="B", discrete=True),
    "sylvester": Kind(mateq.Sylvester, shapes=_SYLVESTER),
    "riccati": Kind(mateq.Riccati, mateq.Riccati.from_g, shapes=_RICCATI, weight="C"),
    "discrete-riccati": Kind(
        mateq.DiscreteRiccati,
        mateq.DiscreteRiccati.from_g,
        shapes=_RICCATI,
        weight="C",
        discrete=True,
    ),
    "generalized-sylvester": Kind(mateq.GeneralizedSylvester, shapes=_SYLVESTER),
    "linear": Kind(mateq.Linear, shapes=_TERMS),
    "nonsymmetric-riccati": Kind(mateq.NonsymmetricRiccati, shapes=_SYLVESTER | {"D": "mn"}),
    "unilateral-quadratic": Kind(mateq.UnilateralQuadratic),
    "quadratic": Kind(mateq.Quadratic, shapes=_TERMS),
    "power": Kind(mateq.Power, shapes=_TERMS | {"A#": "pn", "D": "pn", "E": "nq"}),
    "fractional-affine": Kind(mateq.FractionalAffine),
    "rational": Kind(mateq.Rational),
}
