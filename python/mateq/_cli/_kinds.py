"""The equations that the command line knows."""

from collections.abc import Callable, Collection

import mateq
from mateq import Equation, Solution
from mateq._cli._signatures import Signature, Signatures


class Kind(Signatures[Equation[Solution]]):
    """An equation class on the command line.

    Args:
        builders: its constructors, the usual one first.
        weight: the matrix of a state-space model that gives Q, if the kind takes models.
        discrete: whether poles are stable inside the unit circle.
    """

    def __init__(
        self,
        *builders: Callable[..., Equation[Solution]],
        weight: str | None = None,
        discrete: bool = False,
    ) -> None:
        super().__init__(*map(Signature, builders))
        self.weight = weight
        self.discrete = discrete

    @property
    def takes_models(self) -> bool:
        return self.weight is not None

    def may_be_model(self, names: Collection[str]) -> bool:
        return self.weight in names and "Q" not in names


KINDS = {
    "lyapunov": Kind(mateq.Lyapunov, weight="B"),
    "discrete-lyapunov": Kind(mateq.DiscreteLyapunov, weight="B", discrete=True),
    "sylvester": Kind(mateq.Sylvester),
    "riccati": Kind(mateq.Riccati, mateq.Riccati.from_g, weight="C"),
    "discrete-riccati": Kind(
        mateq.DiscreteRiccati, mateq.DiscreteRiccati.from_g, weight="C", discrete=True
    ),
    "generalized-sylvester": Kind(mateq.GeneralizedSylvester),
    "linear": Kind(mateq.Linear),
    "nonsymmetric-riccati": Kind(mateq.NonsymmetricRiccati),
    "unilateral-quadratic": Kind(mateq.UnilateralQuadratic),
    "quadratic": Kind(mateq.Quadratic),
    "power": Kind(mateq.Power),
    "fractional-affine": Kind(mateq.FractionalAffine),
    "rational": Kind(mateq.Rational),
}
